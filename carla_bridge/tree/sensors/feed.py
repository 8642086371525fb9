"""One sensor's measurements on their way from CARLA's threads, and when the next is due."""

import math
import time
from collections import deque
from typing import Any

from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors.sensor import Sensor

RETRY_FRAMES = 100
"""How often a sensor that is behind gets a short chance to catch up."""
FIRST_SECONDS = 0.25
"""How long a frame waits for a sensor's first measurement. Its stream may have connected late."""


class Feed:
    """The queue and the counts. Its manager's lock guards it."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.queue: deque[Any] = deque()
        self.listening = False
        self.behind = False
        """It missed a deadline and has not been on time since."""
        self.delivered = self.late = self.dropped = 0
        self._period = float(sensor.attributes.get("sensor_tick", 0))
        self._newest_frame = -1
        self._newest_seconds = math.inf
        self._lag = math.inf
        self._restarted_at = 0.0

    @property
    def is_starting(self) -> bool:
        """Whether its first measurement is still to come, and can be counted on."""
        expected = self.listening and self.sensor.periodic and not self.behind
        return expected and self._newest_seconds == math.inf

    def restart(self) -> None:
        """Forget the schedule, when listening begins or ends."""
        self.queue.clear()
        self.behind = False
        self._newest_seconds = math.inf
        self._restarted_at = time.monotonic()

    def receive(self, measurement: Any, ticked_at: dict[int, float], next_tick: int) -> None:
        """Queue a measurement. One that comes before the next frame is asked for is on time."""
        if len(self.queue) >= self.sensor.backlog:
            self.queue.popleft()
            self.dropped += 1
        self.queue.append(measurement)
        self._newest_frame, self._newest_seconds = measurement.frame, measurement.timestamp
        if self.behind:
            self.late += 1
            self.behind = measurement.frame < next_tick - 1
            self._lag = time.monotonic() - ticked_at.get(measurement.frame, -math.inf)

    def has_data_for(self, frame: Frame) -> bool:
        """Tell whether the oldest measurement is from this frame or an earlier one."""
        return bool(self.queue) and self.queue[0].frame <= frame.number

    def is_due(self, frame: Frame) -> bool:
        """Tell whether this frame is sure to have a measurement that has not arrived."""
        if not (self.listening and self.sensor.periodic and self.sensor.id in frame.actors):
            return False
        if self._newest_frame >= frame.number:
            return False
        # A slow sensor's phase is unknown until it has fired. From then on a whole period is the
        # longest gap; where the server carries a remainder over, it fires earlier, unawaited.
        gap = max(frame.step, frame.seconds - self._newest_seconds)
        return gap >= self._period * (1 - 1e-5)

    def miss(self, timeout: float) -> None:
        """Note that a frame went on without it. One that is starting has timeout seconds in all."""
        if not (
            self.behind or (self.is_starting and time.monotonic() - self._restarted_at < timeout)
        ):
            self.behind = True
            self.sensor.log.throttled(
                f"{self.sensor.prefix} missed the deadline of {timeout:g} s; "
                "frames will not wait for it until it is on time again"
            )

    def patience(self, frame: Frame, timeout: float) -> float:
        """Return how many wall seconds a frame may wait for it."""
        if not self.behind:
            return min(timeout, FIRST_SECONDS) if self.is_starting else timeout
        # At full speed nothing can arrive before the next tick unless a frame does wait.
        retry = frame.number % RETRY_FRAMES == 0 and 2 * self._lag < timeout
        return 2 * self._lag if retry else 0.0
