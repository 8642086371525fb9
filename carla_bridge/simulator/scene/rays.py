"""Ray casting, by Embree."""

from functools import cache

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore import EmbreeDevice
from embreex.rtcore_scene import EmbreeScene

from carla_bridge.simulator.pose import Array

MISS = 1e30
"""A ray that meets nothing is reported to have gone further than this."""


@cache
def _device() -> EmbreeDevice:
    return EmbreeDevice()


class Caster:
    """A fixed set of triangles."""

    def __init__(self, triangles: Array) -> None:
        self._scene = EmbreeScene(_device())
        TriangleMesh(self._scene, np.ascontiguousarray(triangles, np.float32))

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Return the triangle that each ray meets, or -1, and after how many of its lengths."""
        origins, directions = np.broadcast_arrays(
            np.asarray(origins, np.float32), np.asarray(directions, np.float32)
        )
        found = self._scene.run(origins, directions, output=True)
        return found["primID"], found["tfar"]
