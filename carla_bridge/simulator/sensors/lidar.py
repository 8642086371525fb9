"""A spinning lidar."""

import math
import struct
from typing import TYPE_CHECKING

import numpy as np

from carla_bridge.simulator.sensors.sensor import Sensor
from carla_bridge.simulator.wire import Payload

if TYPE_CHECKING:
    from carla_bridge.simulator.world import World


class Lidar(Sensor):
    """Each frame covers the angle turned in one step, from where the last one ended."""

    payload = Payload.LIDAR
    _phase = 0.0

    def measure(self, world: "World", step: float) -> bytes:
        """Cast the rays channel by channel, leaving out the misses."""
        channels, fov = int(self.number("channels")), self.number("horizontal_fov")
        count = round(self.number("points_per_second") * step / channels)
        sweep = self.number("rotation_frequency") * step * fov
        turned = self._phase + np.linspace(0, sweep, count, endpoint=False)
        self._phase = (self._phase + sweep) % fov
        elevation, azimuth = np.radians(
            np.meshgrid(
                np.linspace(self.number("upper_fov"), self.number("lower_fov"), channels),
                turned % fov - fov / 2,
                indexing="ij",
            )
        ).reshape(2, -1)
        level = np.cos(elevation)
        rays = np.column_stack(
            [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
        )
        distance = world.scene.cast(self.pose.position, rays @ self.pose.axes.T).distance
        kept = distance <= self.number("range")
        intensity = np.exp(-self.number("atmosphere_attenuation_rate") * distance[kept])
        points = np.column_stack([rays[kept] * distance[kept, None], intensity]).astype("<f4")
        counts = kept.reshape(channels, count).sum(axis=1)
        header = struct.pack(f"<fI{channels}I", math.radians(self._phase), channels, *counts)
        return header + points.tobytes()
