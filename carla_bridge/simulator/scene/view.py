"""The map and the actors together, as they are in one frame."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.mesh import Mesh
from carla_bridge.simulator.scene.rays import Caster
from carla_bridge.simulator.wire import Tag

if TYPE_CHECKING:
    from carla_bridge.simulator.actors.actor import Actor

SKY = 0
"""The facet of a ray that meets nothing."""

_DETAIL_RANGE, _DETAIL_TILE = 150.0, 20.0


class Scenery:
    """What never moves."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.caster = Caster(mesh.triangles)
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

    def __init__(self, scenery: Scenery, meshes: Sequence[tuple[int, Mesh]]) -> None:
        self.last_picture: tuple[Hashable, Any] | None = None
        self._scenery = scenery
        self._meshes = [mesh for _, mesh in meshes]
        every = [scenery.mesh, *self._meshes]
        counts = [1, *(len(mesh.normal) for mesh in every)]
        sky = np.array([[Tag.SKY, 0, 0, 0, 0]], np.uint8)
        self.paint = np.concatenate([sky, *(mesh.paint for mesh in every)])
        self.normal = np.concatenate([np.zeros((1, 3), np.float32), *(m.normal for m in every)])
        self.actor = np.repeat(np.array([0, 0, *(id for id, _ in meshes)], np.uint32), counts)
        self.tag = self.paint[:, 0]
        if meshes:
            firsts = np.cumsum(counts)[1:-1].tolist()
            self._facet = np.concatenate(
                [m.facet + n for m, n in zip(self._meshes, firsts, strict=True)]
            )
            self._caster = Caster(np.concatenate([mesh.triangles for mesh in self._meshes]))

    def cast(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        """Return the facet that each ray meets, and after how many of its lengths."""
        triangle, distance = self._scenery.caster.cast(origin, directions)
        facet = self._scenery.facet.take(triangle)
        if self._meshes:
            triangle, to_actor = self._caster.cast(origin, directions)
            nearer = np.flatnonzero(to_actor < distance)
            facet[nearer], distance[nearer] = self._facet[triangle[nearer]], to_actor[nearer]
        return facet, distance

    def details_near(self, position: Array) -> Array:
        """Return points on the thin things that may show from a place."""
        return np.concatenate(
            [self._scenery.details_near(position), *(m.details for m in self._meshes)]
        )


class Scene:
    """Makes a view only when a sensor asks, and shares it for the rest of the frame."""

    def __init__(self, scenery: Scenery, actors: Mapping[int, "Actor"]) -> None:
        self._scenery, self._actors = scenery, actors
        self._views: dict[Actor | None, View] = {}

    def forget(self) -> None:
        """Note that actors may have changed."""
        for view in self._views.values():
            view.last_picture = None  # It refers to the view, and the cycle would keep both alive.
        self._views.clear()

    def view(self, without: "Actor | None" = None) -> View:
        """Return the scene as it is now."""
        if without not in self._views:
            shown = (actor for actor in self._actors.values() if actor is not without)
            meshes = [(actor.id, mesh) for actor in shown if (mesh := actor.placed_mesh())]
            self._views[without] = View(self._scenery, meshes)
        return self._views[without]
