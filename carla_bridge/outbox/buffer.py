"""The buffer that a tick fills with messages and then flushes."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

from rclpy.serialization import serialize_message

from carla_bridge.outbox import rcl_publish
from carla_bridge.outbox.mcap_file import Stream
from carla_bridge.outbox.recorder import Recorder


class Order(IntEnum):
    """A message's position in a flush. Subscribers need the clock, then tf, then the data."""

    CLOCK = 0
    TRANSFORMS = 1
    DATA = 2


@dataclass(eq=False)
class SharedPublisher:
    """An rclpy publisher, which all topics that were given the same name share."""

    publisher: Any
    stream: Stream
    users: int = 0
    recording: Recorder | None = None

    def is_recorded(self) -> bool:
        """Return True if a running recording includes this topic."""
        return self.recording is not None and self.recording.is_running


class _Sender(Protocol):
    """The part of Topic that a flush reads."""

    order: Order
    shared_publisher: SharedPublisher | None


class MessageBuffer:
    """A queue of one frame's messages, which flush records and publishes together."""

    def __init__(self, recorder: Recorder | None = None) -> None:
        self._recorder = recorder
        self._seconds = 0.0
        self._is_in_frame = False
        self._pending: list[tuple[_Sender, object]] = []

    @property
    def seconds(self) -> float:
        """The simulated time of the messages being put. Rate limits and recordings use it."""
        return self._seconds

    def set_time(self, seconds: float) -> None:
        """Set the simulated time of the messages that follow, such as a late measurement's."""
        self._seconds = seconds

    def begin_frame(self, seconds: float) -> None:
        """Start a frame. Until end_frame, flush does nothing, so no half frame is published."""
        self._seconds, self._is_in_frame = seconds, True

    def end_frame(self) -> None:
        """Allow flush to publish again."""
        self._is_in_frame = False

    def put(self, topic: _Sender, message: object) -> None:
        """Queue a message for the next flush."""
        self._pending.append((topic, message))

    def flush(self, *, repeat_for: Collection[object] | None = None) -> None:
        """Record and publish the queued messages.

        repeat_for is given when a frame's messages have been queued for a second time. They are
        then published only on those topics, and not recorded. Latched topics are sent as usual,
        because their messages are queued only once.
        """
        if self._is_in_frame:
            return
        pending, self._pending = self._pending, []
        pending.sort(key=lambda entry: entry[0].order)
        if repeat_for is None:
            self._send(pending, record=True)
            return
        self._send([entry for entry in pending if _is_latched(entry[0])], record=True)
        repeated = [it for it in pending if it[0] in repeat_for and not _is_latched(it[0])]
        self._send(repeated, record=False)

    def flush_clock(self) -> None:
        """Record and publish only the clock, even in the middle of a frame."""
        clock = [entry for entry in self._pending if entry[0].order is Order.CLOCK]
        self._pending = [entry for entry in self._pending if entry[0].order is not Order.CLOCK]
        self._send(clock, record=True)

    def _send(self, pending: list[tuple[_Sender, object]], *, record: bool) -> None:
        messages = [
            (topic.shared_publisher, message)
            for topic, message in pending
            if topic.shared_publisher
        ]
        if self._recorder and record:
            # A recorded message is serialised once, for both the file and the middleware.
            messages = [
                (each, serialize_message(message))
                if each.is_recorded() and not isinstance(message, bytes)
                else (each, message)
                for each, message in messages
            ]
            chosen = ((each.stream, message) for each, message in messages if each.recording)
            self._recorder.write(self._seconds, chosen)
        for shared, message in messages:
            rcl_publish.publish(shared.publisher, message)


def _is_latched(topic: _Sender) -> bool:
    return bool(topic.shared_publisher and topic.shared_publisher.stream.qos.is_latched)
