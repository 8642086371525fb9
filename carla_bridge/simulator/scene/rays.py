"""Ray casting, by Embree."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore import EmbreeDevice
from embreex.rtcore_scene import EmbreeScene

from carla_bridge.simulator.pose import Array

_SECTORS = 1024


@cache
def _device() -> EmbreeDevice:
    return EmbreeDevice()


class Caster:
    """A fixed set of triangles."""

    def __init__(self, triangles: Array) -> None:
        self._scene = EmbreeScene(_device())
        TriangleMesh(self._scene, np.ascontiguousarray(triangles, np.float32))

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Return the triangle that each ray meets, and after how many of its lengths.

        The rays may share their origin or their direction. A miss is triangle -1, after 1e37.
        """
        starts, ways = np.asarray(origins, np.float32), np.asarray(directions, np.float32)
        if starts.ndim == 1:
            starts = np.broadcast_to(starts, ways.shape)
        elif ways.ndim == 1:
            ways = np.broadcast_to(ways, starts.shape)
        found = self._scene.run(starts, ways, output=True)
        return found["primID"], found["tfar"]


def candidates(
    origin: Array, directions: Array, distance: Array, spheres: Array, reach: float
) -> Iterator[tuple[int, Array]]:
    """Yield the index of each sphere that some rays enter before their distance, and those rays.

    Rays are sorted by bearing first, so that a sphere looks only at those that go its way.
    """
    if not len(spheres):
        return
    offsets, radii = spheres[:, :3] - origin, spheres[:, 3]
    ranges, level = np.linalg.norm(offsets, axis=1), np.hypot(offsets[:, 0], offsets[:, 1])
    bearing = np.arctan2(offsets[:, 1], offsets[:, 0])
    spread = np.where(level > radii, np.arcsin(radii / np.maximum(level, radii)), math.pi)
    low = _sector(bearing - spread + math.tau) % _SECTORS
    high = low + np.minimum(np.ceil(spread * _SECTORS / math.pi).astype(int) + 2, _SECTORS)

    sector = _sector(np.arctan2(directions[:, 1], directions[:, 0])) & _SECTORS - 1
    order = np.argsort(sector, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.tile(np.bincount(sector, minlength=_SECTORS), 2))])
    firsts, lasts = bounds[low], bounds[high]
    order = np.concatenate([order, order])  # Twice round, for spheres that lie across the seam.
    for index in np.flatnonzero((lasts > firsts) & (ranges - radii < reach)).tolist():
        rays = order[firsts[index] : lasts[index]]
        radius, away = float(radii[index]), float(ranges[index])
        if away > radius:
            own = directions.take(rays, axis=0)
            length = np.sqrt(np.einsum("ij,ij->i", own, own))
            tangent = math.sqrt(away**2 - radius**2) * (1 - 1e-6)
            aimed = own @ offsets[index].astype(np.float32) > length * tangent
            rays = rays[aimed & (distance.take(rays) > (away - radius) / length)]
        if len(rays):
            yield index, rays


def _sector(bearing: Array) -> Array:
    return np.asarray(((bearing + math.pi) * (_SECTORS / math.tau)).astype(np.int16))
