"""Queues one sensor's measurements from CARLA's threads, and predicts when the next is due."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from carla_bridge import deprecated
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors.sensor import Sensor
from carla_bridge.tree.unreal.warmup_filter import WarmupFilter

RETRY_FRAMES = 100
"""Once in this many frames, the bridge waits briefly for a sensor that is behind, so that it can
catch up."""
FIRST_SECONDS = 0.25
"""How long a frame waits for a sensor's first measurement. Its stream may have connected late."""
SLIP_SECONDS = 0.02
"""How long, beyond its usual delay, a frame waits for a slow sensor that is known to slip. To slip
is to fire one frame after the period has passed."""


class MeasurementQueue:
    """A queue of one sensor's measurements, with its schedule and its counters for /diagnostics.

    The SensorManager's lock guards it. seconds_of returns the published time for a frame number and
    the time that a measurement reports.
    """

    def __init__(self, sensor: Sensor, seconds_of: Callable[[int, float], float]) -> None:
        self.sensor = sensor
        self.warmup_filter = WarmupFilter(sensor.history, sensor.pose_history)
        self.measurements: deque[Any] = deque()
        self.listening = False
        self.behind = False
        """Whether the sensor has missed a deadline and has not been on time since."""
        self.delivered = self.late = self.dropped = self.discarded = 0
        self._seconds_of = seconds_of
        self._slips = False
        self._period = sensor.period
        self._newest_frame = -1
        self._newest_seconds = math.inf
        self._lag = math.inf
        """The wall-clock seconds from a tick's request to the arrival of its measurement."""
        self._restarted_at = 0.0

    @property
    def is_starting(self) -> bool:
        """Whether the sensor's first measurement is expected, but has not arrived yet."""
        return self.is_warming_up and self._newest_seconds == math.inf

    @property
    def is_warming_up(self) -> bool:
        """Whether the sensor's first valid measurement is expected, but has not been seen yet."""
        expected = self.listening and self.sensor.periodic and not self.behind
        return expected and not self.warmup_filter.has_passed

    def restart(self) -> None:
        """Empty the queue and forget the schedule, when listening begins or ends."""
        self.measurements.clear()
        self.forget_history()
        self.sensor.has_run |= self.listening
        self.behind = False
        self._newest_seconds = math.inf
        self._restarted_at = time.monotonic()

    def forget_history(self) -> None:
        """Clear the pose history and restart the warm-up filter."""
        self.sensor.pose_history.clear()
        self.warmup_filter = WarmupFilter(self.sensor.history, self.sensor.pose_history)

    def receive(self, measurement: Any, ticked_at: dict[int, float], next_tick: int) -> None:
        """Queue a measurement. It is on time if it arrives before the next tick is requested.

        ticked_at has the wall time at which each frame was requested, and next_tick is the number
        of the next frame to be requested.
        """
        if len(self.measurements) >= self.sensor.backlog:
            self.measurements.popleft()
            self.dropped += 1
        self.measurements.append(measurement)
        self._newest_frame = measurement.frame
        self._newest_seconds = measurement.timestamp
        if self.behind:
            self.late += 1
            self.behind = measurement.frame < next_tick - 1
        if self.behind or self._period:
            self._lag = time.monotonic() - ticked_at.get(measurement.frame, -math.inf)

    def has_data_for(self, frame: Frame) -> bool:
        """Return True if the oldest queued measurement is from this frame or an earlier one."""
        return bool(self.measurements) and self.measurements[0].frame <= frame.number

    def is_due(self, frame: Frame) -> bool:
        """Return True if this frame should have a measurement that has not arrived yet."""
        if not (self.listening and self.sensor.periodic and self.sensor.id in frame.actors):
            return False
        if self._newest_frame >= frame.number:
            return False
        # A slow sensor's phase is unknown until it has fired. From then on it is due after a whole
        # period. If the server carries a remainder over, it fires earlier, and no frame waits.
        return self._gap(frame) >= self._period * (1 - 1e-5)

    def miss(self, timeout: float, frame: Frame) -> None:
        """Note that a frame has stopped waiting for this sensor, which is then usually behind.

        A sensor that is starting is not behind until timeout seconds after listening began.
        """
        if self._may_slip(frame):
            self._slips = True
        elif not (
            self.behind or (self.is_starting and time.monotonic() - self._restarted_at < timeout)
        ):
            self.behind = True
            self.sensor.log.throttled(
                f"{self.sensor.prefix} missed the deadline of {timeout:g} s; "
                "frames will not wait for it until it is on time again"
            )

    def longest_wait(self, frame: Frame, timeout: float) -> float:
        """Return how many seconds of wall time a frame may wait for this sensor."""
        if not self.behind:
            if self._may_slip(frame):
                return min(
                    timeout, 2 * self._lag + (SLIP_SECONDS if self._slips else FIRST_SECONDS)
                )
            return min(timeout, FIRST_SECONDS) if self.is_starting else timeout
        # At full speed, a measurement can only be on time again if some frame waits for it.
        retry = frame.number % RETRY_FRAMES == 0 and 2 * self._lag < timeout
        return 2 * self._lag if retry else 0.0

    def _gap(self, frame: Frame) -> float:
        """Return the simulated seconds since the newest measurement, but at least one step."""
        return max(frame.step, frame.seconds - self._seconds_of_newest())

    def _seconds_of_newest(self) -> float:
        if self._newest_seconds == math.inf:
            return math.inf
        return self._seconds_of(self._newest_frame, self._newest_seconds)

    def _may_slip(self, frame: Frame) -> bool:
        """Return True if a slow sensor may yet fire in the next frame instead of this one.

        On Unreal, a slow sensor can fire one frame after its period has passed.
        """
        is_slow = self._period > frame.step * (1 + 1e-5)
        return is_slow and self._gap(frame) < (self._period + frame.step) * (1 - 1e-5)


deprecated.forward_old_names(__name__)
