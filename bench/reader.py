"""A reliable subscriber of depth 10 that takes raw bytes and notes when each frame is whole."""

import struct
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from bench.ticks import frame_at

_STAMP = struct.Struct("<iI")
_BEGIN_WITH_A_LIST = ("TFMessage", "MarkerArray")


class Reader:
    """Waits on the subscriptions itself: an executor costs more than a small message does."""

    def __init__(self, node: Node, topics: Mapping[str, Any]) -> None:
        self.whole: list[tuple[int, float]] = []
        """Each frame of which every topic has arrived, with the monotonic time of the last."""
        self._node = node
        self._subscriptions = [
            node.create_subscription(kind, name, print, 10, raw=True)
            for name, kind in topics.items()
        ]
        self._waiter = rclpy_implementation.WaitSet(len(topics), 0, 0, 0, 0, 0, node.context.handle)
        self._arrived: dict[int, set[int]] = {}

    def close(self) -> None:
        """Unsubscribe."""
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def read_until(self, done: Callable[[], bool]) -> None:
        """Take messages for as long as done says no."""
        while not done():
            self._waiter.clear_entities()
            for subscription in self._subscriptions:
                self._waiter.add_subscription(subscription.handle)
            self._waiter.wait(50_000_000)
            ready = self._waiter.get_ready_entities("subscription")
            for index, subscription in enumerate(self._subscriptions):
                if subscription.handle.pointer in ready:
                    kind = subscription.msg_type
                    if taken := subscription.handle.take_message(kind, True):
                        self._note(index, taken[0], 8 if kind.__name__ in _BEGIN_WITH_A_LIST else 4)

    def read_for(self, seconds: float) -> None:
        """Take messages for some wall time."""
        end = time.monotonic() + seconds
        self.read_until(lambda: time.monotonic() >= end)

    def _note(self, index: int, data: bytes, offset: int) -> None:
        if len(data) < offset + _STAMP.size:
            return
        sec, nanosec = _STAMP.unpack_from(data, offset)
        frame = frame_at(sec + nanosec / 1e9)
        arrived = self._arrived.setdefault(frame, set())
        if index not in arrived:
            arrived.add(index)
            if len(arrived) == len(self._subscriptions):
                self.whole.append((frame, time.monotonic()))
