"""Triangles, grouped into facets: flat pieces of one paint, within which a picture has no edge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene.rays import Caster
from carla_bridge.simulator.wire import Tag

Colour = tuple[int, int, int]


class Paint(NamedTuple):
    """What a surface is and looks like. One that glows needs no light."""

    tag: Tag
    colour: Colour
    glows: bool = False


class Part(NamedTuple):
    """Triangles, shaped (count, 3, 3), that face the way from which they are seen."""

    paint: Paint
    triangles: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles with the facet of each, and a row for each facet in the other arrays."""

    triangles: Array
    facet: Array
    normal: Array
    paint: Array
    """Tag, red, green, blue and whether it glows."""
    details: Array
    """Points on whatever is thin enough to slip between the rays of a coarse grid."""

    @classmethod
    def of(cls, parts: Sequence[Part], details: Iterable[Array] = ()) -> "Mesh":
        """Make a mesh, in which triangles of one plane and one paint share a facet."""
        triangles = np.concatenate([part.triangles for part in parts]).astype(float)
        paints = np.array([(tag, *colour, glows) for (tag, colour, glows), _ in parts], np.uint8)
        paint = np.repeat(paints, [len(part.triangles) for part in parts], axis=0)
        normal = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        size = np.linalg.norm(normal, axis=1)
        real = size > 1e-9
        triangles, paint, normal = triangles[real], paint[real], normal[real] / size[real, None]
        offset = (normal * triangles[:, 0]).sum(axis=1)
        keys = np.column_stack([np.rint(normal * 1e6), np.rint(offset * 1e3), paint]).astype(
            np.int64
        )
        rows = keys.view(f"V{keys.strides[0]}").ravel()
        _, first, facet = np.unique(rows, return_index=True, return_inverse=True)
        return cls(
            triangles.astype(np.float32),
            facet.astype(np.int32),
            normal[first].astype(np.float32),
            paint[first],
            np.concatenate([np.empty((0, 3)), *details]).astype(np.float32),
        )

    @cached_property
    def caster(self) -> Caster:
        """Casts rays in the mesh's own axes."""
        return Caster(self.triangles)

    @cached_property
    def sphere(self) -> tuple[Array, float]:
        """A centre and a radius that enclose it."""
        corners = self.triangles.reshape(-1, 3)
        centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        return centre, float(np.linalg.norm(corners - centre, axis=1).max()) + 0.01


class Placed:
    """An actor's mesh at a pose. Rays are brought to the mesh, which is never built again."""

    def __init__(self, actor_id: int, mesh: Mesh, pose: Pose) -> None:
        self.actor_id, self.mesh, self.pose = actor_id, mesh, pose
        self.axes = pose.axes.astype(np.float32)
        self.normal = mesh.normal @ self.axes.T
        self.centre, self.radius = pose.to_world(mesh.sphere[0]), mesh.sphere[1]
        self.details = pose.to_world(mesh.details).astype(np.float32)
