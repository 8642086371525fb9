"""Triangle meshes.

A facet is a set of triangles that lie in one plane and have one material. A run is a range of
neighbouring triangles that are culled together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import raster
from carla_bridge.simulator.wire import Tag

Colour = tuple[int, int, int]


class Material(NamedTuple):
    """A surface's semantic class and colour. A material that glows is bright without light."""

    tag: Tag
    colour: Colour
    glows: bool = False


class Part(NamedTuple):
    """Triangles of one material (paint), shaped (count, 3, 3).

    Their normals point to the side from which they are seen.
    """

    paint: Material
    triangles: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh, with its facets and runs.

    facet has the facet index of each triangle. normal and paint have a row for each facet.
    """

    triangles: Array
    facet: Array
    normal: Array
    paint: Array
    """Each facet's material: tag, red, green, blue and whether it glows."""
    runs: Array
    """The index of the first triangle of each run, and the index after its last."""
    spheres: Array
    """The centre and radius of each run's bounding sphere."""

    @classmethod
    def of(cls, parts: Sequence[Part], *, tile: float = math.inf) -> "Mesh":
        """Build a mesh from parts.

        Triangles with the same plane and material share a facet. The triangles in one square of the
        ground plan, with sides of tile metres, form a run.
        """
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

    @cached_property
    def radius(self) -> float:
        """The radius of a sphere about the origin that holds the first run."""
        return math.hypot(*self.spheres[0, :3]) + float(self.spheres[0, 3])

    def depths_below(self, points: Array) -> Array:
        """Return each point's height above the mesh, or 1e37 if nothing is below the point."""
        return raster.depths_below(self.triangles, self.runs, self.spheres, points)


class PlacedMesh:
    """An actor's mesh, transformed to its pose in the world. The mesh must be a single run."""

    def __init__(self, actor_id: int, mesh: Mesh, pose: Pose) -> None:
        self.actor_id, self.mesh, self.pose = actor_id, mesh, pose
        # The bounding sphere is centred on the actor's origin, which saves transforming a centre.
        self.sphere = (*pose.xyz, mesh.radius)

    @cached_property
    def triangles(self) -> Array:
        """The triangles, in the world's axes."""
        return self.pose.to_world(self.mesh.triangles.reshape(-1, 3)).reshape(-1, 3, 3)

    @cached_property
    def normal(self) -> Array:
        """The facets' normals, in the world's axes."""
        return np.asarray(self.mesh.normal @ self.pose.axes.T.astype(np.float32))


deprecated.forward_old_names(__name__)
