"""Starts and stops the sensors, waits for their measurements and has them converted."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import carla
from std_msgs.msg import Header

from carla_bridge import deprecated
from carla_bridge.common.threads import keep_thread_state
from carla_bridge.convert.stamps import to_stamp
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors.measurement_queue import MeasurementQueue
from carla_bridge.tree.sensors.sensor import Sensor

CONNECT_SECONDS = 0.05
"""The pause after starting a sensor. CARLA's listen returns before the stream has connected, and
the measurement of a tick in between would be lost."""
REMEMBERED_FRAMES = 256
POLL_SECONDS = 0.1


class SensorManager:
    """The owner of all sensors' measurement queues.

    It listens to a sensor only while the sensor has subscribers. CARLA's threads only add
    measurements to the queues; the bridge's thread converts them. wake is called when a measurement
    arrives while the bridge is not waiting for sensors.
    """

    def __init__(self, outbox: Outbox, wake: Callable[[], None]) -> None:
        self.queues: dict[Sensor, MeasurementQueue] = {}
        self.last_discard = -1
        """The number of the latest frame in which a measurement was discarded as invalid."""
        self._buffer = outbox.buffer
        self._wake = wake
        self._arrival = threading.Condition()
        """Guards the queues, and is notified when a measurement arrives during collect."""
        self._ticked_at: dict[int, float] = {}
        """When each recent frame was requested, as a time of time.monotonic."""
        self._times: dict[int, float] = {}
        """The server's time of each recent frame."""
        self._offset = 0.0
        self._next_tick = 0
        self._collecting = False

    def register(self, sensor: Sensor) -> None:
        """Manage a sensor until it is destroyed."""
        queue = self.queues[sensor] = MeasurementQueue(sensor, self._seconds_of)
        sensor.resources.callback(self.queues.pop, sensor)
        sensor.resources.callback(self._listen, queue, False)

    def update_listening(self) -> None:
        """Start the sensors that have gained subscribers, and stop those that have none left."""
        changed = [
            queue
            for sensor, queue in self.queues.items()
            if sensor.is_subscribed != queue.listening
        ]
        for queue in changed:
            self._listen(queue, not queue.listening)
        if any(queue.listening for queue in changed):
            time.sleep(CONNECT_SECONDS)

    @property
    def any_starting(self) -> bool:
        """Whether a subscribed sensor has yet to deliver its first valid measurement."""
        return any(queue.is_warming_up for queue in self.queues.values())

    def forget_times(self) -> None:
        """Forget the frame times when an episode begins, as its frame numbers may start again."""
        with self._arrival:
            self._times.clear()
            self._ticked_at.clear()
            self.last_discard = -1

    def forget_histories(self) -> None:
        """Restart every sensor's warm-up filter.

        Every reset then discards the same measurements, whether or not it has moved the sensor.
        """
        with self._arrival:
            for queue in self.queues.values():
                queue.forget_history()

    def note_time(self, snapshot: carla.WorldSnapshot) -> None:
        """Record a frame's time, even if it is never published. Any thread may call this."""
        with self._arrival:
            _remember(self._times, snapshot.frame, snapshot.timestamp.elapsed_seconds)

    def begin_frame(self, frame: Frame) -> None:
        """Record a frame's time, and the pose in it of each sensor that is running."""
        self._offset = frame.offset
        self.note_time(frame.snapshot)
        for sensor, queue in self.queues.items():
            if queue.listening:
                sensor.record_pose(frame)

    def expect_tick(self) -> None:
        """Note that the next tick is being requested, and that a call of collect will follow."""
        with self._arrival:
            self._collecting = True
            _remember(self._ticked_at, self._next_tick, time.monotonic())
            self._next_tick += 1

    def collect(self, frame: Frame, timeout: float, go_on: Callable[[list[Sensor]], bool]) -> None:
        """Wait for a frame's measurements. timeout is one deadline for all sensors together.

        Measurements that arrive while others are still due are converted meanwhile. The rest are
        left for convert. During a long wait, go_on is called with the sensors that are still due,
        and can end the wait by returning False.
        """
        start = time.monotonic()
        with self._arrival:
            self._next_tick = frame.number + 1
        while self._wait_for_data(frame, start, timeout, go_on):
            self.convert(frame)

    def _wait_for_data(
        self,
        frame: Frame,
        start: float,
        timeout: float,
        keep_waiting: Callable[[list[Sensor]], bool],
    ) -> bool:
        """Wait until there is something to convert. Return True if a sensor is still due then."""
        with self._arrival:
            while due := [queue for queue in self.queues.values() if queue.is_due(frame)]:
                if any(queue.has_data_for(frame) for queue in self.queues.values()):
                    return True
                waited = time.monotonic() - start
                remaining = max(queue.longest_wait(frame, timeout) for queue in due) - waited
                if remaining <= 0:
                    for queue in due:
                        queue.miss(timeout, frame)
                    break
                if waited >= POLL_SECONDS and not keep_waiting([queue.sensor for queue in due]):
                    break
                self._arrival.wait(min(remaining, POLL_SECONDS))
            self._collecting = False
            return False

    def convert(self, frame: Frame, *, only_external: bool = False) -> bool:
        """Convert the queued measurements up to this frame. Return True if there were any.

        Each message gets the stamp of its measurement's own frame. With only_external, only the
        sensors that have external code are converted.
        """
        ready = []
        with self._arrival:
            for queue in self.queues.values():
                while queue.has_data_for(frame) and (
                    queue.sensor.has_external_code or not only_external
                ):
                    ready.append((queue, queue.measurements.popleft()))
        for queue, measurement in ready:
            if not queue.warmup_filter.passes(measurement):
                queue.discarded += 1
                self.last_discard = measurement.frame
                continue
            seconds = self._seconds_of(measurement.frame, measurement.timestamp)
            self._buffer.set_time(seconds)
            if seconds < 0:  # This is a late measurement from before a reset of the time.
                queue.dropped += 1
                continue
            header = Header(stamp=to_stamp(seconds), frame_id=queue.sensor.frame_id)
            try:
                queue.sensor.deliver(measurement, header)
                queue.delivered += 1
            except Exception as error:
                queue.dropped += 1
                queue.sensor.report(error)
        self._buffer.set_time(frame.seconds)
        return bool(ready)

    def _seconds_of(self, frame: int, reported: float) -> float:
        """Return the published time of a frame, falling back on the time a measurement reports.

        The snapshot's time is preferred, because CARLA 0.9.15 stamps an image only once the GPU has
        returned it.
        """
        return self._times.get(frame, reported) + self._offset

    def _listen(self, queue: MeasurementQueue, on: bool) -> None:
        if on == queue.listening:
            return
        with self._arrival:
            queue.listening = on
            queue.restart()
        try:
            if on:
                queue.sensor.actor.listen(partial(self._receive, queue))
            else:
                queue.sensor.actor.stop()
        except RuntimeError as error:  # The sensor was destroyed, as the next frame will show.
            if on and queue.sensor.context.is_lost():
                raise
            queue.behind = True
            if on:
                queue.sensor.report(error)

    def _receive(self, queue: MeasurementQueue, measurement: Any) -> None:
        """Queue a measurement. This runs on one of CARLA's threads."""
        keep_thread_state()
        with self._arrival:
            if queue.listening:
                queue.receive(measurement, self._ticked_at, self._next_tick)
                if self._collecting:
                    self._arrival.notify()
                else:
                    self._wake()


def _remember(times: dict[int, float], frame: int, seconds: float) -> None:
    times[frame] = seconds
    if len(times) > REMEMBERED_FRAMES:
        del times[next(iter(times))]


deprecated.forward_old_names(__name__)
