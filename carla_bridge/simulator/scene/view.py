"""The map and the actors together, as they are in one frame."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.kernel import in_bands
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import raster
from carla_bridge.simulator.scene.mesh import Mesh, PlacedMesh
from carla_bridge.simulator.wire import Tag

SKY = 0
"""The facet of a ray that meets nothing."""

_SKY_MATERIAL = np.array([[Tag.SKY, 0, 0, 0, 0]], np.uint8)
_RAYS_PER_BAND = 32_768


class Scenery:
    """What never moves."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.facet = mesh, mesh.facet + np.int32(1)
        self.paint = np.concatenate([_SKY_MATERIAL, mesh.paint])
        self.normal = np.concatenate([np.zeros((1, 3), np.float32), mesh.normal])


class RayHits(NamedTuple):
    """Unit rays in the sensor's axes, shaped (3, count), what each met, and how far away."""

    rays: Array
    facet: Array
    distance: Array


class View:
    """Its arrays say what each facet is: the sky, the scenery's, then the actors'."""

    def __init__(self, scenery: Scenery, bodies: Sequence[PlacedMesh]) -> None:
        self.scenery = scenery
        self.shared: dict[Hashable, Any] = {}
        """What one sensor has worked out and another may need too."""
        counts = [len(scenery.paint), *(len(body.normal) for body in bodies)]
        self.paint = np.concatenate([scenery.paint, *(body.mesh.paint for body in bodies)])
        self.normal = np.concatenate([scenery.normal, *(body.normal for body in bodies)])
        self.tag = self.paint[:, 0]
        self.actor = np.repeat(
            np.array([0, *(body.actor_id for body in bodies)], np.uint32), counts
        )
        mesh = scenery.mesh
        self._layers = [(mesh.triangles, scenery.facet, mesh.runs, mesh.spheres)]
        if bodies:
            sizes = [len(body.triangles) for body in bodies]
            ends, firsts = np.cumsum(sizes), np.cumsum(counts[:-1], dtype=np.int32)
            triangles = np.concatenate([body.triangles for body in bodies])
            facets = np.concatenate([body.mesh.facet for body in bodies]) + firsts.repeat(sizes)
            spheres = np.array([body.sphere for body in bodies])
            self._layers.append((triangles, facets, np.column_stack([ends - sizes, ends]), spheres))

    def triangles_in_sector(
        self, pose: Pose, reach: float, half_angle: float
    ) -> tuple[Array, Array]:
        """Return the triangles that may lie in a sector, in a pose's axes, and their facets."""
        key = (pose.packed, reach, half_angle)
        if key not in self.shared:
            chosen = [runs[_within(it, pose, reach, half_angle)] for *_, runs, it in self._layers]
            total, count = sum(int((runs[:, 1] - runs[:, 0]).sum()) for runs in chosen), 0
            found = self.shared[key] = np.empty((total, 3, 3)), np.empty(total, np.int32)
            for (triangles, facets, *_), runs in zip(self._layers, chosen, strict=True):
                count = raster.gather(
                    triangles, facets, runs, pose.position, pose.axes, *found, count
                )
        corners, facets = self.shared[key]
        return corners, facets

    def scan(self, pose: Pose, azimuth: Array, elevation: Array, reach: float) -> RayHits:
        """Send rays from a pose, row after row. What is beyond the reach may be left out.

        There is an azimuth, within plus and minus pi, for each column. Elevations are a column for
        all of them, or one row.
        """
        order = np.argsort(azimuth, kind="stable")
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        rays = np.empty((3, len(elevation), len(azimuth)), np.float32)
        horizontal = np.cos(elevation).astype(np.float32)
        rays[0], rays[1] = horizontal * cos.astype(np.float32), horizontal * sin.astype(np.float32)
        rays[2] = np.sin(elevation)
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
            in_bands(lambda *rows: raster.trace(*job, facet, inverse, *rows), len(facet), height)
            if not is_sorted:
                facet, inverse = (each.take(np.argsort(order), axis=1) for each in (facet, inverse))
        distance = 1 / np.maximum(inverse.ravel(), np.float32(1e-37))
        return RayHits(rays.reshape(3, -1), facet.ravel(), distance)


def _within(spheres: Array, pose: Pose, reach: float, half_angle: float) -> Array:
    (x, y, z), radius = pose.to_local(spheres[:, :3]).T, spheres[:, 3]
    is_beside = np.abs(y) * math.cos(half_angle) - x * math.sin(half_angle) > radius
    is_near = x * x + y * y + z * z < (reach + radius) ** 2
    return np.asarray(is_near & ~is_beside if half_angle < math.pi / 2 else is_near)


class VisibleActor(Protocol):
    """An actor, as far as the scene is concerned."""

    def placed(self) -> PlacedMesh | None:
        """Return what it looks like now, in the world."""


class Scene:
    """Makes a view only when a sensor asks, and shares it for the rest of the frame."""

    def __init__(self, scenery: Scenery, actors: Mapping[int, VisibleActor]) -> None:
        self._scenery, self._actors = scenery, actors
        self._views: dict[VisibleActor | None, View] = {}

    def invalidate(self) -> None:
        """Note that actors may have changed."""
        for view in self._views.values():
            view.shared.clear()  # Pictures refer to the view, and the cycle would keep both alive.
        self._views.clear()

    def view(self, without: VisibleActor | None = None) -> View:
        """Return the scene as it is now."""
        if without not in self._views:
            visible = (actor for actor in self._actors.values() if actor is not without)
            bodies = [placed for actor in visible if (placed := actor.placed())]
            self._views[without] = View(self._scenery, bodies)
        return self._views[without]


deprecated.forward_old_names(__name__)
