"""The scene that sensors see in one frame: the map's scenery together with the actors."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.kernel import in_bands
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import raster
from carla_bridge.simulator.scene.mesh import Mesh, PlacedMesh
from carla_bridge.simulator.wire import Tag

SKY = 0
"""The facet index of a ray that hits nothing."""

_SKY_MATERIAL = np.array([[Tag.SKY, 0, 0, 0, 0]], np.uint8)
_RAYS_PER_BAND = 16_384


class Scenery:
    """The mesh of everything that never moves, with the sky added as facet 0."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.facet = mesh, mesh.facet + np.int32(1)
        self.paint = np.concatenate([_SKY_MATERIAL, mesh.paint])
        self.normal = np.concatenate([np.zeros((1, 3), np.float32), mesh.normal])


class RayHits(NamedTuple):
    """The result of a scan.

    It has the unit rays in the sensor's axes, shaped (3, count), the facet that each ray hit, and
    the distance to that hit.
    """

    rays: Array
    facet: Array
    distance: Array


class View:
    """A snapshot of the scenery and the actors, which sensors render or scan.

    The arrays paint, normal, tag and actor have a row for each facet: first the sky, then the
    scenery's facets, and then those of the actors.
    """

    def __init__(self, scenery: Scenery, bodies: Sequence[PlacedMesh]) -> None:
        self.scenery = scenery
        self.shared: dict[Hashable, Any] = {}
        """A cache of results that one sensor has computed and another may need too."""
        self._bodies = bodies
        self._facet_counts = [len(scenery.paint), *(len(body.mesh.paint) for body in bodies)]
        self._first_facets = np.cumsum(self._facet_counts[:-1], dtype=np.int32)
        self._spheres = np.array([body.sphere for body in bodies]).reshape(-1, 4)

    @cached_property
    def paint(self) -> Array:
        """Each facet's material: tag, red, green, blue and whether it glows."""
        return np.concatenate([self.scenery.paint, *(body.mesh.paint for body in self._bodies)])

    @cached_property
    def normal(self) -> Array:
        """Each facet's normal, in the world's axes."""
        return np.concatenate([self.scenery.normal, *(body.normal for body in self._bodies)])

    @property
    def tag(self) -> Array:
        """Each facet's semantic tag."""
        return self.paint[:, 0]

    @cached_property
    def actor(self) -> Array:
        """The id of each facet's actor, which is 0 for the sky and the scenery."""
        ids = np.array([0, *(body.actor_id for body in self._bodies)], np.uint32)
        return np.repeat(ids, self._facet_counts)

    def triangles_in_sector(
        self, pose: Pose, reach: float, half_angle: float
    ) -> tuple[Array, Array]:
        """Return the triangles that may lie in a sector, in the pose's axes, and their facets.

        The sector has the radius reach, and extends half_angle radians to each side of the x axis.
        """
        key = (pose.packed, reach, half_angle)
        if key not in self.shared:
            mesh, sector = self.scenery.mesh, (pose.position, pose.axes, reach, half_angle)
            runs = mesh.runs[raster.spheres_in_sector(mesh.spheres, *sector)]
            layers = [(mesh.triangles, self.scenery.facet, runs)]
            if (near := np.flatnonzero(raster.spheres_in_sector(self._spheres, *sector))).size:
                layers.append(self._layer_of_bodies(near))
            total, count = sum(int((runs[:, 1] - runs[:, 0]).sum()) for *_, runs in layers), 0
            found = self.shared[key] = np.empty((total, 3, 3)), np.empty(total, np.int32)
            for layer in layers:
                count = raster.gather(*layer, pose.position, pose.axes, *found, count)
        corners, facets = self.shared[key]
        return corners, facets

    def _layer_of_bodies(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Return the triangles of the bodies with some indices, their facets, and a single run."""
        bodies = [self._bodies[index] for index in chosen.tolist()]
        facets = np.concatenate([body.mesh.facet for body in bodies])
        facets += self._first_facets[chosen].repeat([len(body.mesh.facet) for body in bodies])
        triangles = np.concatenate([body.triangles for body in bodies])
        return triangles, facets, np.array([[0, len(facets)]])

    def scan(self, pose: Pose, azimuth: Array, elevation: Array, reach: float) -> RayHits:
        """Cast a grid of rays from a pose, and return the hits row by row.

        azimuth has an angle from -pi to pi for each column. elevation is shaped either (rows, 1),
        with an angle for each row, or (1, columns), with an angle for each column. Hits beyond
        reach may be left out.
        """
        order = np.argsort(azimuth, kind="stable")
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        rays = np.empty((3, len(elevation), len(azimuth)), np.float32)
        horizontal = np.cos(elevation).astype(np.float32)
        np.multiply(horizontal, cos.astype(np.float32), out=rays[0])
        np.multiply(horizontal, sin.astype(np.float32), out=rays[1])
        rays[2] = np.sin(elevation).astype(np.float32)
        facet, inverse = np.zeros(rays.shape[1:], np.int32), np.zeros(rays.shape[1:], np.float32)
        if facet.size:
            is_sorted = (np.diff(order) > 0).all()
            ordered = rays if is_sorted else rays.take(order, axis=2)
            corners, facets = self.triangles_in_sector(pose, reach, float(np.abs(azimuth).max()))
            pseudo_azimuths = np.copysign(1 - cos / (np.abs(cos) + np.abs(sin)), azimuth)[order]
            planes, slopes = np.empty((len(facets), 4, 3)), np.empty((len(facets), 2))
            spans = np.empty((len(facets), 3), np.int32)
            count = raster.aim_rays(corners, facets, pseudo_azimuths, reach, planes, spans, slopes)
            row_slopes = np.tan(np.column_stack([elevation.min(axis=1), elevation.max(axis=1)]))
            job = (planes[:count].astype(np.float32), spans[:count], slopes, ordered, row_slopes)
            height = -(-_RAYS_PER_BAND // len(azimuth))
            in_bands(partial(raster.trace, *job, facet, inverse), len(facet), height)
            if not is_sorted:
                facet, inverse = (each.take(np.argsort(order), axis=1) for each in (facet, inverse))
        distance = np.maximum(inverse, np.float32(1e-37), out=inverse).ravel()
        return RayHits(rays.reshape(3, -1), facet.ravel(), np.divide(1, distance, out=distance))


class VisibleActor(Protocol):
    """The part of an actor that the scene uses."""

    def placed(self) -> PlacedMesh | None:
        """Return the current mesh in the world's axes, or None if the actor is invisible."""


class Scene:
    """A cache of views. Each is built on demand and shared for the rest of the frame."""

    def __init__(self, scenery: Scenery, actors: Mapping[int, VisibleActor]) -> None:
        self._scenery, self._actors = scenery, actors
        self._views: dict[VisibleActor | None, View] = {}

    def invalidate(self) -> None:
        """Discard the cached views, because actors may have changed."""
        for view in self._views.values():
            # Cached images refer to the view, and that cycle would keep both alive.
            view.shared.clear()
        self._views.clear()

    def view(self, without: VisibleActor | None = None) -> View:
        """Return a view of the current scene, optionally without one actor."""
        if without not in self._views:
            visible = (actor for actor in self._actors.values() if actor is not without)
            bodies = [placed for actor in visible if (placed := actor.placed())]
            self._views[without] = View(self._scenery, bodies)
        return self._views[without]


deprecated.forward_old_names(__name__)
