"""Triangles, grouped into facets: flat pieces of one paint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import raster
from carla_bridge.simulator.wire import Tag

Colour = tuple[int, int, int]


class Material(NamedTuple):
    """What a surface is and looks like. One that glows needs no light."""

    tag: Tag
    colour: Colour
    glows: bool = False


class Part(NamedTuple):
    """Triangles, shaped (count, 3, 3), that face the way from which they are seen."""

    paint: Material
    triangles: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles with the facet of each, and a row for each facet in the other arrays."""

    triangles: Array
    facet: Array
    normal: Array
    paint: Array
    """Tag, red, green, blue and whether it glows."""
    runs: Array
    """The first triangle and the end of each group of neighbours, which are culled together."""
    spheres: Array
    """The centre and the radius of each run."""

    @classmethod
    def of(cls, parts: Sequence[Part], *, tile: float = math.inf) -> "Mesh":
        """Triangles of one plane and paint share a facet, and those of one square tile a run."""
        triangles = np.concatenate([part.triangles for part in parts]).astype(float)
        materials = np.array([(tag, *colour, glows) for (tag, colour, glows), _ in parts], np.uint8)
        paint = np.repeat(materials, [len(part.triangles) for part in parts], axis=0)
        normal = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        size = np.linalg.norm(normal, axis=1)
        has_area = size > 1e-9
        triangles, paint, normal = (
            triangles[has_area],
            paint[has_area],
            normal[has_area] / size[has_area, None],
        )
        offset = (normal * triangles[:, 0]).sum(axis=1)
        keys = np.column_stack([np.rint(normal * 1e6), np.rint(offset * 1e3), paint]).astype(
            np.int64
        )
        rows = keys.view(f"V{keys.strides[0]}").ravel()
        _, first, facet = np.unique(rows, return_index=True, return_inverse=True)
        squares = np.floor(triangles[:, :, :2].mean(axis=1) / tile)
        order = np.lexsort(squares.T)
        triangles, changes = triangles[order], np.diff(squares[order], axis=0).any(axis=1)
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        low = np.minimum.reduceat(triangles.min(axis=1), starts)
        high = np.maximum.reduceat(triangles.max(axis=1), starts)
        return cls(
            triangles,
            facet[order].astype(np.int32),
            normal[first].astype(np.float32),
            paint[first],
            np.column_stack([starts, [*starts[1:], len(triangles)]]),
            np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2 + 0.01]),
        )

    def depths_below(self, points: Array) -> Array:
        """Return how far each point is above it. Above nothing, that is 1e37."""
        return raster.depths_below(self.triangles, self.runs, self.spheres, points)


class PlacedMesh:
    """An actor's mesh, which is one run, at a pose in the world."""

    def __init__(self, actor_id: int, mesh: Mesh, pose: Pose) -> None:
        self.actor_id, self.mesh, self.pose = actor_id, mesh, pose
        self.triangles = pose.to_world(mesh.triangles.reshape(-1, 3)).reshape(-1, 3, 3)
        self.normal = mesh.normal @ pose.axes.T.astype(np.float32)
        # Around the actor's origin, which spares moving the centre.
        self.sphere = (*pose.xyz, math.hypot(*mesh.spheres[0, :3]) + mesh.spheres[0, 3])


deprecated.forward_old_names(__name__)
