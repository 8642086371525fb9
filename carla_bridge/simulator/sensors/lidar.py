"""Spinning lidars."""

import math
import struct

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.view import RayHits
from carla_bridge.simulator.sensors.sensor import MAX_POINTS_PER_SECOND, Messages, Sensor
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload

MAX_CHANNELS = 1024


class _Scanner(Sensor):
    """The base class of the lidars.

    Each frame covers the angle that the lidar rotates in one step, from where the last one ended.
    """

    reports_phase = True

    def configure(self) -> None:
        self._channels = int(self.number("channels", 1, MAX_CHANNELS))
        self._rate = self.number("points_per_second", 0, MAX_POINTS_PER_SECOND)
        self._range = self.number("range", 0)
        self._frequency = self.number("rotation_frequency", 0)
        self._fov = math.radians(self.number("horizontal_fov", 0.001, 360))
        limits = self.number("upper_fov", -90, 90), self.number("lower_fov", -90, 90)
        self._elevation = np.radians(np.linspace(*limits, self._channels))[:, None]
        self._phase = 0.0

    def _sweep(self, world: WorldContents, step: float) -> RayHits:
        """Cast this frame's rays and return their hits, channel by channel."""
        count = round(min(self._rate * step, MAX_POINTS_PER_SECOND) / self._channels)
        sweep = self._frequency * step * self._fov
        azimuth = (
            self._phase + np.linspace(0, sweep, count, endpoint=False)
        ) % self._fov - self._fov / 2
        self._phase = (self._phase + sweep) % self._fov
        return self.view(world).scan(self.pose, azimuth, self._elevation, self._range)

    def _header(self, kept: Array, rays: int) -> bytes:
        ends = np.searchsorted(kept, np.arange(self._channels + 1) * (rays // self._channels))
        counts = np.diff(ends).astype("<u4")
        return (
            struct.pack("<fI", self._phase * self.reports_phase, self._channels) + counts.tobytes()
        )


class Lidar(_Scanner):
    """A lidar that drops random rays and some weak returns, and adds noise along the ray."""

    payload = Payload.LIDAR

    def configure(self) -> None:
        """Read the attenuation, drop-off and noise attributes."""
        super().configure()
        self._attenuation = self.number("atmosphere_attenuation_rate", 0)
        self._dropoff_rate = self.number("dropoff_general_rate")
        self._dropoff_intensity_limit = self.number("dropoff_intensity_limit")
        self._dropoff_at_zero = self.number("dropoff_zero_intensity")
        self._noise = self.number("noise_stddev", 0)

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield x, y, z and intensity of each return."""
        rays, _, distance = self._sweep(world, step)
        fired = np.flatnonzero(self.random.random(len(distance)) >= self._dropoff_rate)
        distance = distance.take(fired)
        intensity = np.exp(-self._attenuation * np.minimum(distance, self._range))
        is_kept = distance <= self._range
        if self._dropoff_intensity_limit > 0:
            loss = self._dropoff_at_zero * np.maximum(
                0, 1 - intensity / self._dropoff_intensity_limit
            )
            is_kept &= self.random.random(len(fired)) >= loss
        among = np.flatnonzero(is_kept)
        kept, distance = fired.take(among), distance.take(among)
        if self._noise:
            distance += self.random.normal(0, self._noise, len(distance))
        points = np.empty((len(kept), 4), "<f4")
        points.T[:3], points.T[3] = rays.take(kept, axis=1) * distance, intensity.take(among)
        yield [self._header(kept, rays.shape[1]), points]


class SemanticLidar(_Scanner):
    """A lidar without drop-off or noise, which reports what each ray hit."""

    payload = Payload.SEMANTIC_LIDAR

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield x, y, z, the cosine of incidence, the actor's id and the tag of each return."""
        (rays, facet, distance), view = self._sweep(world, step), self.view(world)
        kept, count = np.flatnonzero(distance <= self._range), len(distance)
        rays, facet = rays.take(kept, axis=1), facet.take(kept)
        points = np.empty((len(kept), 6), "<f4")
        points.T[:3] = rays * distance.take(kept)
        normals = self.pose.axes.T.astype(np.float32) @ view.normal.take(facet, axis=0).T
        points.T[3] = np.abs((rays * normals).sum(axis=0))
        labels = points.view("<u4")
        labels[:, 4], labels[:, 5] = view.actor.take(facet), view.tag.take(facet)
        yield [self._header(kept, count), points]
