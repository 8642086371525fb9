"""A reliable subscriber of depth 10 that takes raw bytes and notes when each frame is whole."""

import struct
import time
from collections.abc import Mapping
from typing import Any

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation

from bench.ticks import frame_at

_STAMP = struct.Struct("<iI")
_BEGIN_WITH_A_LIST = ("TFMessage", "MarkerArray")


class FrameSubscriber:
    """Waits on the subscriptions itself: an executor costs more than a small message does."""

    def __init__(self, domain: int, topics: Mapping[str, Any]) -> None:
        self.complete_frames: list[tuple[int, float]] = []
        """Each frame of which every topic has arrived, with the monotonic time of the last."""
        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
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
        """Leave the domain."""
        self._node.destroy_node()
        self._node.context.shutdown()

    def read_once(self) -> None:
        """Wait a little for messages, and take one of each topic that has any."""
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
        """Take messages for some wall time."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.read_once()

    def _record_arrival(self, index: int, data: bytes, offset: int) -> None:
        if len(data) < offset + _STAMP.size:
            return
        sec, nanosec = _STAMP.unpack_from(data, offset)
        frame = frame_at(sec + nanosec / 1e9)
        arrived = self._arrived.setdefault(frame, set())
        if index not in arrived:
            arrived.add(index)
            if len(arrived) == len(self._subscriptions):
                self.complete_frames.append((frame, time.monotonic()))
