"""The geometry that every sensor sees: the map's triangles and the actors' boxes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

from carla_bridge.simulator.actor import Actor
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.wire import Tag


@dataclass(frozen=True)
class Mesh:
    """Triangles of one class, shaped (count, 3, 3)."""

    tag: Tag
    triangles: Array


@dataclass(frozen=True)
class Hits:
    """For each ray, how far it went (infinity for a miss) and what it met."""

    distance: Array
    tag: Array


class Scene:
    """Casts rays."""

    def __init__(self, meshes: Sequence[Mesh], actors: Mapping[int, Actor]) -> None:
        self._actors = actors
        self._triangles = np.concatenate([mesh.triangles for mesh in meshes]).astype(np.float32)
        self._tags = np.concatenate([np.full(len(mesh.triangles), mesh.tag) for mesh in meshes])
        self._embree = EmbreeScene()
        TriangleMesh(self._embree, self._triangles)

    def cast(self, origin: Array, directions: Array) -> Hits:
        """Follow unit rays from one point."""
        triangle, distance = self._cast_on_map(origin, directions)
        tag = np.where(triangle < 0, Tag.SKY, self._tags[triangle])
        for actor in self._actors.values():
            if actor.tag:
                to_box = _box_distance(actor, origin, directions)
                tag[to_box < distance] = actor.tag
                distance = np.minimum(distance, to_box)
        return Hits(distance, tag)

    def ground_below(self, point: Array) -> tuple[Array, Array] | None:
        """Return the surface under a point, and its upward normal."""
        down = np.array([[0.0, 0.0, -1.0]])
        (triangle,), (distance,) = self._cast_on_map(point, down)
        if triangle < 0:
            return None
        a, b, c = self._triangles[triangle].astype(float)
        normal = np.cross(b - a, c - a)
        return point + down[0] * distance, normal / np.linalg.norm(normal) * np.sign(normal[2])

    def _cast_on_map(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        origins = np.tile(origin.astype(np.float32), (len(directions), 1))
        found = self._embree.run(origins, directions.astype(np.float32), output=True)
        return found["primID"], np.where(found["primID"] < 0, np.inf, found["tfar"])


def _box_distance(actor: Actor, origin: Array, directions: Array) -> Array:
    pose, extent = actor.pose, np.array(actor.extent)
    start = (origin - pose.position) @ pose.axes - np.array([0.0, 0.0, extent[2]])
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse = 1 / (directions @ pose.axes)
        low, high = (-extent - start) * inverse, (extent - start) * inverse
    enter, leave = np.minimum(low, high).max(axis=1), np.maximum(low, high).min(axis=1)
    return np.where((enter > 0) & (enter <= leave), enter, np.inf)
