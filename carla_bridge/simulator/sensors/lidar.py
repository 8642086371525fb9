"""Spinning lidars."""

import math
import struct

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.sensors.sensor import MAX_POINTS_PER_SECOND, Messages, Sensor
from carla_bridge.simulator.surroundings import Surroundings
from carla_bridge.simulator.wire import Payload

MAX_CHANNELS = 1024


class _Scanner(Sensor):
    """Each frame covers the angle turned in one step, from where the last one ended."""

    reports_phase = True

    def configure(self) -> None:
        self._channels = int(self.number("channels", 1, MAX_CHANNELS))
        self._rate = self.number("points_per_second", 0, MAX_POINTS_PER_SECOND)
        self._range = self.number("range", 0)
        self._frequency = self.number("rotation_frequency", 0)
        self._fov = math.radians(self.number("horizontal_fov", 0.001, 360))
        limits = self.number("upper_fov", -90, 90), self.number("lower_fov", -90, 90)
        self._elevation = np.radians(np.linspace(*limits, self._channels, dtype=np.float32))[
            :, None
        ]
        self._phase = 0.0

    def _sweep(self, step: float) -> tuple[Array, Array]:
        """Return unit rays in its own axes, channel after channel, and the channel of each."""
        count = round(self._rate * step / self._channels)
        sweep = self._frequency * step * self._fov
        azimuth = (
            self._phase + np.linspace(0, sweep, count, endpoint=False)
        ) % self._fov - self._fov / 2
        self._phase = (self._phase + sweep) % self._fov
        rays = np.empty((self._channels, count, 3), np.float32)
        rays[..., 0] = np.cos(self._elevation) * np.cos(azimuth)
        rays[..., 1] = np.cos(self._elevation) * np.sin(azimuth)
        rays[..., 2] = np.sin(self._elevation)
        return rays.reshape(-1, 3), np.repeat(np.arange(self._channels), count)

    def _in_world(self, rays: Array) -> Array:
        return np.asarray(rays @ self.pose.axes.T.astype(np.float32))

    def _header(self, channel: Array) -> bytes:
        counts = np.bincount(channel, minlength=self._channels).astype("<u4")
        return (
            struct.pack("<fI", self._phase * self.reports_phase, self._channels) + counts.tobytes()
        )


class Lidar(_Scanner):
    """Loses some rays at random and some weak returns, and has noise along the ray."""

    payload = Payload.LIDAR

    def configure(self) -> None:
        """Read the losses and the noise."""
        super().configure()
        self._attenuation = self.number("atmosphere_attenuation_rate", 0)
        self._lost = self.number("dropoff_general_rate")
        self._strong = self.number("dropoff_intensity_limit")
        self._lost_at_zero = self.number("dropoff_zero_intensity")
        self._noise = self.number("noise_stddev", 0)

    def measure(self, world: Surroundings, step: float) -> Messages:
        """Yield x, y, z and intensity of each return."""
        rays, channel = self._sweep(step)
        fired = np.flatnonzero(self.random.random(len(rays)) >= self._lost)
        rays = rays.take(fired, axis=0)
        _, distance = self.view(world).cast(self.pose.position, self._in_world(rays), self._range)
        intensity = np.exp(-self._attenuation * np.minimum(distance, self._range))
        kept = distance <= self._range
        if self._strong > 0:
            kept &= self.random.random(len(rays)) >= self._lost_at_zero * np.maximum(
                0, 1 - intensity / self._strong
            )
        distance = distance[kept]
        if self._noise:
            distance += self.random.normal(0, self._noise, len(distance))
        points = np.column_stack([rays[kept] * distance[:, None], intensity[kept]])
        yield [self._header(channel[fired[kept]]), np.ascontiguousarray(points, "<f4")]


class SemanticLidar(_Scanner):
    """Loses nothing, and says what each ray met."""

    payload = Payload.SEMANTIC_LIDAR

    def measure(self, world: Surroundings, step: float) -> Messages:
        """Yield x, y, z, the cosine of incidence, the actor's id and the tag of each return."""
        (rays, channel), view = self._sweep(step), self.view(world)
        directions = self._in_world(rays)
        facet, distance = view.cast(self.pose.position, directions, self._range)
        kept = distance <= self._range
        facet = facet[kept]
        points = np.empty((len(facet), 6), "<f4")
        points[:, :3] = rays[kept] * distance[kept, None]
        points[:, 3] = np.abs(np.einsum("ij,ij->i", directions[kept], view.normal[facet]))
        labels = points.view("<u4")
        labels[:, 4], labels[:, 5] = view.actor[facet], view.tag[facet]
        yield [self._header(channel[kept]), points]
