"""A pinhole camera that looks along +x."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.sensors.sensor import Sensor
from carla_bridge.simulator.wire import IMAGE_HEADER, Payload, Tag

if TYPE_CHECKING:
    from carla_bridge.simulator.world import World

_BGRA = np.zeros((256, 4), np.uint8)
_BGRA[[Tag.SKY, Tag.ROAD, Tag.TERRAIN, Tag.CAR]] = [
    (235, 190, 140, 255),
    (85, 80, 80, 255),
    (70, 140, 90, 255),
    (40, 40, 200, 255),
]


class RgbCamera(Sensor):
    """Paints each class of surface in one colour."""

    payload = Payload.RGB

    @cached_property
    def _size(self) -> tuple[int, int]:
        return int(self.number("image_size_x")), int(self.number("image_size_y"))

    @cached_property
    def _rays(self) -> Array:
        width, height = self._size
        focal = width / (2 * math.tan(math.radians(self.number("fov")) / 2))
        row, column = np.indices((height, width)).reshape(2, -1) + 0.5
        rays = np.column_stack([np.full(row.shape, focal), column - width / 2, height / 2 - row])
        return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))

    def measure(self, world: "World", step: float) -> bytes:
        """Cast one ray through each pixel's centre."""
        hits = world.scene.cast(self.pose.position, self._rays @ self.pose.axes.T)
        return IMAGE_HEADER.pack(*self._size, self.number("fov")) + _BGRA[hits.tag].tobytes()
