"""The event camera (DVS), which reports changes in the brightness of the RGB image."""

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.sensors.cameras import Camera
from carla_bridge.simulator.sensors.sensor import Messages
from carla_bridge.simulator.sensors.shading import shade
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload

_EVENT = np.dtype([("x", "<u2"), ("y", "<u2"), ("t", "<i8"), ("positive", "u1")])
_LUMA = np.array([0.114, 0.587, 0.299, 0.0], np.float32)
_MIN_THRESHOLD = 0.01
_MAX_EVENTS_PER_PIXEL = 16


class EventCamera(Camera):
    """A dynamic vision sensor.

    A pixel fires an event whenever its brightness has changed by a threshold since its last event.
    """

    payload = Payload.DVS
    _last: tuple[Array, int] | None = None

    def configure(self) -> None:
        """Read the attributes. In the arrays of thresholds, the negative one comes first."""
        super().configure()
        signs = ("negative", "positive")
        self._thresholds = np.array([self.number(f"{sign}_threshold", 0) for sign in signs])
        self._sigmas = np.array([self.number(f"sigma_{sign}_threshold", 0) for sign in signs])
        self._refractory = self.number("refractory_period_ns", 0)
        self._epsilon = self.number("log_eps", 1e-12) if self.flag("use_log") else None

    def skip_frame(self) -> None:
        """Forget the last image."""
        self._last = None

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield the events in order of time, or nothing if there are none."""
        level = shade(self.render(world), world.weather).view(np.uint8).reshape(-1, 4) @ _LUMA
        if self._epsilon:
            level = np.log(self._epsilon + level / 255)
        now = round(world.seconds * 1e9)
        last, self._last = self._last, (level, now)
        if not last:
            self._reference, self._fired = level.copy(), np.full(len(level), -(2**62))
            return
        events = np.concatenate([np.empty(0, _EVENT), *self._crossings(*last, level, now)])
        if len(events):
            yield [self.header, events[np.argsort(events["t"], kind="stable")].view(np.uint8)]

    def _crossings(self, before: Array, then: int, level: Array, now: int) -> list[Array]:
        """Return the events between two images, assuming that brightness changes linearly.

        Each array in the result is one round, which has at most one event for each pixel.
        """
        pixel = np.flatnonzero(level != before)
        rising = (level[pixel] > before[pixel]).astype(int)
        noise = self._sigmas[rising] * self.random.standard_normal(len(pixel))
        stride = np.maximum(self._thresholds[rising] + noise, _MIN_THRESHOLD) * (2 * rising - 1)
        rounds = []
        for _ in range(_MAX_EVENTS_PER_PIXEL):
            crossed = (level[pixel] - self._reference[pixel]) / stride >= 1
            pixel, stride = pixel[crossed], stride[crossed]
            if not len(pixel):
                break
            self._reference[pixel] += stride
            share = (self._reference[pixel] - before[pixel]) / (level[pixel] - before[pixel])
            events = np.empty(len(pixel), _EVENT)
            events["y"], events["x"] = np.divmod(pixel, self.lens.width)
            events["t"], events["positive"] = (
                then + np.clip(share, 0, 1).astype(float) * (now - then),
                stride > 0,
            )
            ready = events["t"] - self._fired[pixel] >= self._refractory
            self._fired[pixel[ready]] = events["t"][ready]
            rounds.append(events[ready])
        else:
            self._reference[pixel] = level[pixel]
        return rounds


deprecated.forward_old_names(__name__)
