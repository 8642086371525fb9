"""Spinning lidars."""

import math
import struct
from functools import partial

import numpy as np

from carla_bridge.simulator.kernel import renderer_kernel, start_job
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.view import RayHits
from carla_bridge.simulator.sensors.sensor import MAX_POINTS_PER_SECOND, Messages, Sensor
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload

MAX_CHANNELS = 1024


def _positions(hits: RayHits, kept: Array, distance: Array, fields: int) -> Array:
    """Return a table with a row for each kept ray, of which only x, y and z are filled in."""
    points = np.empty((len(kept), fields), np.float32)
    _fill_positions(hits.rays, kept, distance, points)
    return points


@renderer_kernel("void(f4[:,::1], i8[::1], f4[::1], f4[:,::1])")
def _fill_positions(rays: Array, kept: Array, distance: Array, points: Array) -> None:
    for i in range(len(kept)):
        for axis in range(3):
            points[i, axis] = rays[axis, np.uint64(kept[i])] * distance[i]


@renderer_kernel("i8(i8[::1], f4[::1], f4[::1], f8[::1], f4, f4, f4)")
def _keep_returns(
    fired: Array,
    distance: Array,
    intensity: Array,
    chances: Array,
    reach: float,
    intensity_limit: float,
    loss_at_zero: float,
) -> int:
    """Move the returns that are neither too far nor dropped to the front of the first three arrays.

    Return their number. Without chances, no return is dropped.
    """
    count, one = np.uint64(0), np.float32(1)
    for i in range(len(fired)):
        is_kept = distance[i] <= reach
        if len(chances):
            weakness = max(np.float32(0), one - intensity[i] / intensity_limit)
            is_kept &= chances[i] >= loss_at_zero * weakness
        fired[count], distance[count], intensity[count] = fired[i], distance[i], intensity[i]
        count += np.uint64(is_kept)
    return int(count)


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

    def _columns(self, step: float) -> int:
        """Return the number of rays that each channel fires in a step."""
        return round(min(self._rate * step, MAX_POINTS_PER_SECOND) / self._channels)

    def _sweep(self, world: WorldContents, step: float) -> RayHits:
        """Cast this frame's rays and return their hits, channel by channel.

        Lidars with the same pose and rays share the result, so it must not be changed.
        """
        sweep = self._frequency * step * self._fov
        turned = np.linspace(0, sweep, self._columns(step), endpoint=False)
        azimuth = (self._phase + turned) % self._fov - self._fov / 2
        self._phase = (self._phase + sweep) % self._fov
        view = self.view(world)
        key = (self.pose.packed, azimuth.tobytes(), self._elevation.tobytes(), self._range)
        if key not in view.shared:
            view.shared[key] = view.scan(self.pose, azimuth, self._elevation, self._range)
        hits: RayHits = view.shared[key]
        return hits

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
        drop_offs = start_job(partial(self._draw_drop_offs, self._columns(step) * self._channels))
        hits, (fired, chances) = self._sweep(world, step), drop_offs()
        distance = hits.distance.take(fired)
        intensity = np.exp(-self._attenuation * np.minimum(distance, self._range))
        limits = self._range, self._dropoff_intensity_limit, self._dropoff_at_zero
        count = _keep_returns(fired, distance, intensity, chances, *limits)
        kept, distance = fired[:count], distance[:count]
        if self._noise:
            distance += self.random.normal(0, self._noise, len(distance))
        points = _positions(hits, kept, distance, 4)
        points[:, 3] = intensity[:count]
        yield [self._header(kept, len(hits.distance)), points]

    def _draw_drop_offs(self, rays: int) -> tuple[Array, Array]:
        """Return the rays that are fired, and a random number for each that may drop its return."""
        fired = np.flatnonzero(self.random.random(rays) >= self._dropoff_rate)
        return fired, self.random.random(len(fired) if self._dropoff_intensity_limit > 0 else 0)


class SemanticLidar(_Scanner):
    """A lidar without drop-off or noise, which reports what each ray hit."""

    payload = Payload.SEMANTIC_LIDAR

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield x, y, z, the cosine of incidence, the actor's id and the tag of each return."""
        hits, view = self._sweep(world, step), self.view(world)
        kept = np.flatnonzero(hits.distance <= self._range)
        rays, facet = hits.rays.take(kept, axis=1), hits.facet.take(kept)
        points = _positions(hits, kept, hits.distance.take(kept), 6)
        normals = self.pose.axes.T.astype(np.float32) @ view.normal.take(facet, axis=0).T
        points[:, 3] = np.abs((rays * normals).sum(axis=0))
        labels = points.view("<u4")
        labels[:, 4], labels[:, 5] = view.actor.take(facet), view.tag.take(facet)
        yield [self._header(kept, len(hits.distance)), points]
