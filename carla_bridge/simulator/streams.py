"""Who reads which stream, and what happens when they fall behind."""

import asyncio
import itertools
import logging
import socket
import time
from collections.abc import Sequence

from carla_bridge.simulator import wire
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.stream_connection import StreamConnection

Buffer = bytes | Array
"""Part of a payload. An array must be contiguous, and must not change once it is sent."""

MAX_BACKLOG_BYTES = 64 << 20
LIVE_BACKLOG_BYTES = 8 << 20
PATIENCE = 3.0
_LENGTH_BYTES = 4  # A message's length does not count itself.

log = logging.getLogger(__name__)


class Streams:
    """Sends to subscribers. One that has stopped reading loses messages, not our memory."""

    def __init__(self) -> None:
        self.port = 0
        self.lossless = False
        self._readers: dict[int, list[StreamConnection]] = {}
        self._names: dict[int, str] = {}
        self._ids = itertools.count(wire.WORLD_STREAM + 1)

    def open(self, name: str) -> int:
        """Return the id of a new stream."""
        stream = next(self._ids)
        self._names[stream] = name
        return stream

    def close(self, stream: int) -> None:
        """End a stream. Its readers stay connected, since the client would redial without pause."""
        if self.is_read(stream):
            self._report(stream, "lost its last reader")
        self._names.pop(stream, None)

    def token(self, stream: int) -> bytes:
        """Return what a client needs to subscribe."""
        return wire.token(stream, self.port)

    def accept(self, connection: socket.socket) -> None:
        """Take over a connection to the streaming port."""
        StreamConnection(connection, self.subscribe, self.unsubscribe)

    def subscribe(self, stream: int, reader: StreamConnection) -> None:
        """Add a reader."""
        self._readers.setdefault(stream, []).append(reader)
        if len(self._readers[stream]) == 1:
            self._report(stream, "gained its first reader")

    def unsubscribe(self, reader: StreamConnection) -> None:
        """Forget a reader."""
        if reader.stream is not None:
            self._readers[reader.stream].remove(reader)
            if not self._readers[reader.stream]:
                del self._readers[reader.stream]
                self._report(reader.stream, "lost its last reader")

    def is_read(self, stream: int) -> bool:
        """Tell whether anyone listens."""
        return stream in self._readers

    def send(
        self,
        stream: int,
        kind: int,
        frame: int,
        seconds: float,
        pose: Pose,
        payload: Sequence[Buffer],
    ) -> None:
        """Send one message, made of a payload's parts, to each reader."""
        views = (memoryview(part) if isinstance(part, bytes) else part.data for part in payload)
        parts = [view.cast("B") for view in views if view.nbytes]
        length = wire.MESSAGE_HEADER.size - _LENGTH_BYTES + sum(map(len, parts))
        header = wire.MESSAGE_HEADER.pack(length, kind, frame, seconds, pose.packed)
        for reader in self._readers.get(stream, ()):
            if not reader.stalled and (self.lossless or reader.backlog < LIVE_BACKLOG_BYTES):
                reader.put([memoryview(header), *parts])

    async def make_room(self) -> None:
        """Wait for readers that are far behind, and give up on those that take nothing at all."""
        began = time.monotonic()
        while behind := [
            reader
            for readers in self._readers.values()
            for reader in readers
            if reader.backlog > MAX_BACKLOG_BYTES and not reader.stalled
        ]:
            for reader in behind:
                if time.monotonic() > max(began, reader.last_progress) + PATIENCE:
                    log.warning("A reader of stream %s has stalled, and loses data", reader.stream)
                    reader.give_up()
            await asyncio.sleep(0.002)

    def _report(self, stream: int, event: str) -> None:
        if stream in self._names:
            log.info("Stream of %s %s", self._names[stream], event)
