"""Publishes /diagnostics: the real-time factor, what the tick waits for, and sensor counters."""

import time
from collections.abc import Mapping
from contextlib import ExitStack

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from carla_bridge import deprecated
from carla_bridge.common.fast_paths import active_names
from carla_bridge.common.real_time import RateLimiter
from carla_bridge.convert.stamps import to_stamp
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.tree.sensors.manager import SensorManager
from carla_bridge.tree.sensors.measurement_queue import MeasurementQueue
from carla_bridge.tree.sensors.sensor import Sensor

PERIOD_SECONDS = 1.0
SERVER = "the server"
"""The value of waiting_for while there is no server. It makes the status an error."""


class Diagnostics:
    """The publisher of /diagnostics.

    Reports are timed by the wall clock and bypass the outbox's flush, because they matter most when
    no frames arrive.
    """

    def __init__(
        self,
        outbox: Outbox,
        owner: ExitStack,
        rate_limiter: RateLimiter,
        sensors: SensorManager,
        *,
        gateway: bool = True,
    ) -> None:
        self._gateway = "on" if gateway else "off"
        self._topic = outbox.topic(owner, "/diagnostics", DiagnosticArray)
        self._outbox = outbox
        self._rate_limiter = rate_limiter
        self._sensors = sensors
        self._due = 0.0

    def report(self, waiting_for: str) -> None:
        """Publish a report if one is due. waiting_for is empty unless the tick is waiting."""
        now = time.monotonic()
        if now < self._due or not self._topic.subscriber_count:
            return
        self._due = now + PERIOD_SECONDS
        self._publish(waiting_for, self._rate_limiter.achieved.at(now), self._sensors.queues)

    def report_busy(self, task: str) -> None:
        """Publish a report while the tick is stuck in a server call. Any thread may call this."""
        if time.monotonic() >= self._due and self._topic.subscriber_count:
            self._due = time.monotonic() + PERIOD_SECONDS / 2
            self._publish(task, 0.0, self._sensors.queues.copy())

    def _publish(
        self, waiting_for: str, factor: float, queues: Mapping[Sensor, MeasurementQueue]
    ) -> None:
        statuses = [
            _status(
                "tick",
                f"waiting for {waiting_for}" if waiting_for else "running",
                DiagnosticStatus.ERROR if waiting_for == SERVER else DiagnosticStatus.OK,
                real_time_factor=f"{factor:.3f}",
                waiting_for=waiting_for,
                gateway=self._gateway,
                fast_paths=active_names(),
            )
        ]
        statuses += [
            _status(
                sensor.path,
                "behind" if queue.behind else "on time" if queue.listening else "not read",
                DiagnosticStatus.WARN if queue.behind else DiagnosticStatus.OK,
                delivered=queue.delivered,
                late=queue.late,
                dropped=queue.dropped,
                discarded=queue.discarded,
            )
            for sensor, queue in queues.items()
        ]
        stamp = to_stamp(self._outbox.buffer.seconds)
        self._topic.publish_now(DiagnosticArray(header=Header(stamp=stamp), status=statuses))


def _status(name: str, message: str, level: bytes, **values: object) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=level,
        name=f"carla_bridge: {name}",
        message=message,
        hardware_id="carla",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


deprecated.forward_old_names(__name__)
