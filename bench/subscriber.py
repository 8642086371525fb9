"""The benchmark's subscriber, which records when all messages of each frame have arrived."""

import struct
import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation

from bench.ticks import frame_at
from carla_bridge.outbox import transport

_STAMP = struct.Struct("<iI")
_BEGIN_WITH_A_LIST = ("TFMessage", "MarkerArray")


class FrameSubscriber:
    """A node that takes raw messages through reliable subscriptions of depth 10.

    It uses a wait set directly, as an executor costs more than a small message does.
    """

    is_tuned = True
    """Whether subscribers have the bridge's transport settings, or else ROS's defaults."""

    def __init__(self, domain: int, topics: Mapping[str, Any]) -> None:
        self.complete_frames: list[tuple[int, float]] = []
        """Each frame whose topics have all arrived, with the monotonic time of its last message."""
        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
        with transport.tuned_transport() if self.is_tuned else nullcontext():
            node = self._node = rclpy.create_node(
                "reader", context=context, start_parameter_services=False, enable_rosout=False
            )
        self._subscriptions = [
            node.create_subscription(message_type, name, print, 10, raw=True)
            for name, message_type in topics.items()
        ]
        self._wait_set = rclpy_implementation.WaitSet(
            len(topics), 0, 0, 0, 0, 0, node.context.handle
        )
        self._arrived: dict[int, set[int]] = {}

    def close(self) -> None:
        """Destroy the node and shut down its context."""
        self._node.destroy_node()
        self._node.context.shutdown()

    def read_once(self) -> None:
        """Wait briefly for messages, and take one from each topic that has any."""
        if not self._subscriptions:
            time.sleep(0.01)
            return
        self._wait_set.clear_entities()
        for subscription in self._subscriptions:
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(50_000_000)
        ready = self._wait_set.get_ready_entities("subscription")
        for index, subscription in enumerate(self._subscriptions):
            message_type = subscription.msg_type
            if subscription.handle.pointer in ready and (
                taken := subscription.handle.take_message(message_type, True)
            ):
                self._record_arrival(
                    index, taken[0], 8 if message_type.__name__ in _BEGIN_WITH_A_LIST else 4
                )

    def read_for(self, seconds: float) -> None:
        """Take messages for some seconds of wall time."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.read_once()

    def _record_arrival(self, index: int, data: bytes, offset: int) -> None:
        """Record a message of the topic with an index. offset is where its stamp is in the CDR."""
        if len(data) < offset + _STAMP.size:
            return
        sec, nanosec = _STAMP.unpack_from(data, offset)
        frame = frame_at(sec + nanosec / 1e9)
        arrived = self._arrived.setdefault(frame, set())
        if index not in arrived:
            arrived.add(index)
            if len(arrived) == len(self._subscriptions):
                self.complete_frames.append((frame, time.monotonic()))
