"""Keeps track of the subscribers of each stream, and handles those that fall behind."""

import asyncio
import itertools
import logging
import socket
import time
from collections.abc import Sequence

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.stream_connection import StreamConnection

Buffer = bytes | Array
"""One part of a payload. An array must be contiguous, and must not change once it is sent."""

MAX_BACKLOG_BYTES = 64 << 20
"""A requested tick waits while a subscriber is further behind than this."""
ASYNC_BACKLOG_BYTES = 8 << 20
"""In asynchronous mode, a subscriber that is this far behind loses messages."""
STALL_TIMEOUT = 3.0
"""The seconds that a tick waits for a subscriber that reads nothing."""
SEND_BUFFER_BYTES = 208 << 10
"""Small enough that the data in a socket is still in the processor's cache when it is read."""
_LENGTH_BYTES = 4  # A message's length does not count itself.

log = logging.getLogger(__name__)


class Streams:
    """The streams of sensor data and world state, with their subscribers.

    A subscriber that has stopped reading loses messages, so that it cannot fill the memory.
    """

    def __init__(self) -> None:
        self.port = 0
        self.lossless = False
        self.send_buffer_bytes: int | None = SEND_BUFFER_BYTES
        """The buffer of each new connection. None leaves it to the operating system."""
        self._subscribers: dict[int, list[StreamConnection]] = {}
        self._names: dict[int, str] = {}
        self._ids = itertools.count(wire.WORLD_STREAM + 1)

    def open(self, name: str) -> int:
        """Create a stream and return its id. The name is used in the log."""
        stream = next(self._ids)
        self._names[stream] = name
        return stream

    def close(self, stream: int) -> None:
        """End a stream.

        Its subscribers stay connected, because the client would otherwise reconnect in a tight
        loop.
        """
        if self.is_subscribed(stream):
            self._report(stream, "lost its last subscriber")
        self._names.pop(stream, None)

    def token(self, stream: int) -> bytes:
        """Return the token with which a client can subscribe to a stream."""
        return wire.token(stream, self.port)

    def accept(self, connection: socket.socket) -> None:
        """Start serving a new connection to the streaming port."""
        if self.send_buffer_bytes:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, self.send_buffer_bytes)
        StreamConnection(connection, self.subscribe, self.unsubscribe)

    def subscribe(self, stream: int, subscriber: StreamConnection) -> None:
        """Add a subscriber to a stream."""
        self._subscribers.setdefault(stream, []).append(subscriber)
        if len(self._subscribers[stream]) == 1:
            self._report(stream, "gained its first subscriber")

    def unsubscribe(self, subscriber: StreamConnection) -> None:
        """Remove a subscriber from its stream."""
        if subscriber.stream is not None:
            self._subscribers[subscriber.stream].remove(subscriber)
            if not self._subscribers[subscriber.stream]:
                del self._subscribers[subscriber.stream]
                self._report(subscriber.stream, "lost its last subscriber")

    def is_subscribed(self, stream: int) -> bool:
        """Return True if the stream has a subscriber."""
        return stream in self._subscribers

    def send(
        self,
        stream: int,
        kind: int,
        frame: int,
        seconds: float,
        pose: Pose,
        payload: Sequence[Buffer],
    ) -> None:
        """Send one message to each subscriber. kind is its wire.Payload type."""
        views = (memoryview(part) if isinstance(part, bytes) else part.data for part in payload)
        parts = [view.cast("B") for view in views if view.nbytes]
        length = wire.MESSAGE_HEADER.size - _LENGTH_BYTES + sum(map(len, parts))
        header = wire.MESSAGE_HEADER.pack(length, kind, frame, seconds, pose.packed)
        for subscriber in self._subscribers.get(stream, ()):
            if not subscriber.stalled and (
                self.lossless or subscriber.backlog < ASYNC_BACKLOG_BYTES
            ):
                subscriber.put([memoryview(header), *parts])

    async def wait_for_slow_subscribers(self) -> None:
        """Wait for subscribers that are far behind, and give up on those that read nothing."""
        began = time.monotonic()
        while behind := [
            subscriber
            for subscribers in self._subscribers.values()
            for subscriber in subscribers
            if subscriber.backlog > MAX_BACKLOG_BYTES and not subscriber.stalled
        ]:
            for subscriber in behind:
                if time.monotonic() > max(began, subscriber.last_progress) + STALL_TIMEOUT:
                    log.warning(
                        "A subscriber of stream %s has stalled, and loses data", subscriber.stream
                    )
                    subscriber.drop_backlog()
            await asyncio.sleep(0.002)

    def _report(self, stream: int, event: str) -> None:
        if stream in self._names:
            log.info("Stream of %s %s", self._names[stream], event)


deprecated.forward_old_names(__name__)
