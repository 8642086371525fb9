"""The map and the actors together, as they are in one frame."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.mesh import Mesh, Placed
from carla_bridge.simulator.scene.rays import candidates
from carla_bridge.simulator.wire import Tag

SKY = 0
"""The facet of a ray that meets nothing."""

_SKY_PAINT = np.array([[Tag.SKY, 0, 0, 0, 0]], np.uint8)
_DETAIL_RANGE, _DETAIL_TILE = 150.0, 20.0


class Scenery:
    """What never moves."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.caster = mesh, mesh.caster
        self.facet = np.append(mesh.facet + 1, SKY).astype(np.int32)  # A miss is triangle -1.
        self._details: dict[tuple[int, int], Array] = {}

    def details_near(self, position: Array) -> Array:
        """Return the points on thin things that are close enough to show."""
        tile = round(position[0] / _DETAIL_TILE), round(position[1] / _DETAIL_TILE)
        if tile not in self._details:
            if len(self._details) >= 32:
                del self._details[next(iter(self._details))]
            x, y = (self.mesh.details[:, axis] - tile[axis] * _DETAIL_TILE for axis in (0, 1))
            self._details[tile] = self.mesh.details[np.hypot(x, y) < _DETAIL_RANGE]
        return self._details[tile]


class View:
    """Casts rays. Its arrays say what each facet is: the sky, the scenery's, then the actors'."""

    def __init__(self, scenery: Scenery, bodies: Sequence[Placed]) -> None:
        self.last_picture: tuple[Hashable, Any] | None = None
        self._scenery, self._bodies = scenery, bodies
        paints = [_SKY_PAINT, scenery.mesh.paint, *(body.mesh.paint for body in bodies)]
        normals = [np.zeros((1, 3), np.float32), scenery.mesh.normal, *(b.normal for b in bodies)]
        owners = np.array([0, 0, *(body.actor_id for body in bodies)], np.uint32)
        counts = [len(paint) for paint in paints]
        self.paint, self.normal = np.concatenate(paints), np.concatenate(normals)
        self.tag, self.actor = self.paint[:, 0], np.repeat(owners, counts)
        self._first_facets = np.cumsum(counts)[1:-1].tolist()
        self._spheres = np.array([(*each.centre.tolist(), each.radius) for each in bodies])

    def cast(
        self, origin: Array, directions: Array, reach: float = math.inf
    ) -> tuple[Array, Array]:
        """Return the facet that each ray meets, and after how many of its lengths.

        Actors further away than the reach, in metres, may be left out.
        """
        directions = np.asarray(directions, np.float32)
        triangle, distance = self._scenery.caster.cast(origin, directions)
        facet = self._scenery.facet.take(triangle)
        for index, rays in candidates(origin, directions, distance, self._spheres, reach):
            body = self._bodies[index]
            own = directions.take(rays, axis=0) @ body.axes
            triangle, to_body = body.mesh.caster.cast(body.pose.to_local(origin), own)
            nearer = to_body < distance[rays]
            facet[rays[nearer]] = body.mesh.facet[triangle[nearer]] + self._first_facets[index]
            distance[rays[nearer]] = to_body[nearer]
        return facet, distance

    def details_near(self, position: Array) -> Array:
        """Return points on the thin things that may show from a place."""
        on_bodies = (body.details for body in self._bodies)
        return np.concatenate([self._scenery.details_near(position), *on_bodies])


class Shown(Protocol):
    """An actor, as far as the scene is concerned."""

    def placed(self) -> Placed | None:
        """Return what it looks like now, in the world."""


class Scene:
    """Makes a view only when a sensor asks, and shares it for the rest of the frame."""

    def __init__(self, scenery: Scenery, actors: Mapping[int, Shown]) -> None:
        self._scenery, self._actors = scenery, actors
        self._views: dict[Shown | None, View] = {}

    def forget(self) -> None:
        """Note that actors may have changed."""
        for view in self._views.values():
            view.last_picture = None  # It refers to the view, and the cycle would keep both alive.
        self._views.clear()

    def view(self, without: Shown | None = None) -> View:
        """Return the scene as it is now."""
        if without not in self._views:
            shown = (actor for actor in self._actors.values() if actor is not without)
            bodies = [placed for actor in shown if (placed := actor.placed())]
            self._views[without] = View(self._scenery, bodies)
        return self._views[without]
