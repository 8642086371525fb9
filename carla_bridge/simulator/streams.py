"""Who reads which stream, and how their data gets to them without being copied."""

import asyncio
import itertools
import logging
import socket
import struct
import time
from collections import deque
from collections.abc import Sequence

from carla_bridge.simulator import wire
from carla_bridge.simulator.pose import Array, Pose

Buffer = bytes | Array
"""Part of a payload. An array must be contiguous, and must not change once it is sent."""

MAX_BACKLOG_BYTES = 64 << 20
LIVE_BACKLOG_BYTES = 8 << 20
PATIENCE = 3.0
_BOOKKEEPING_BYTES = 1024  # Counted for each message, so that tiny ones are bounded too.
_ID = struct.Struct("<I")

log = logging.getLogger(__name__)


class _Reader:
    """One subscription: it sends a stream id, and from then on only receives."""

    def __init__(self, streams: "Streams", connection: socket.socket) -> None:
        self.stream: int | None = None
        self.backlog = 0
        self.stalled = False
        self.last_progress = 0.0
        self._streams, self._socket = streams, connection
        self._request = b""
        self._messages: deque[list[memoryview]] = deque()
        self._loop = asyncio.get_running_loop()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(connection, self._receive)

    def put(self, parts: list[memoryview]) -> None:
        self._messages.append(list(parts))
        self.backlog += _BOOKKEEPING_BYTES + sum(map(len, parts))
        if len(self._messages) == 1:
            self.last_progress = time.monotonic()
            self._flush()
            if self._messages:
                self._loop.add_writer(self._socket, self._resume)

    def give_up(self) -> None:
        """Drop the backlog, but for the message under way, which the framing needs."""
        self.stalled = True
        self._messages = deque([self._messages[0]])
        self.backlog = _BOOKKEEPING_BYTES + sum(map(len, self._messages[0]))

    def _resume(self) -> None:
        self._flush()
        if not self._messages:
            self._loop.remove_writer(self._socket)

    def _flush(self) -> None:
        while self._messages:
            parts = self._messages[0]
            try:
                sent = self._socket.sendmsg(parts)
            except BlockingIOError:
                return
            except OSError:  # The reading side sees this too, and closes.
                self._messages.clear()
                self.backlog = 0
                return
            self.backlog -= sent
            self.stalled, self.last_progress = False, time.monotonic()
            while parts and sent >= len(parts[0]):
                sent -= len(parts.pop(0))
            if parts:
                parts[0] = parts[0][sent:]
            else:
                self._messages.popleft()
                self.backlog -= _BOOKKEEPING_BYTES

    def _receive(self) -> None:
        try:
            data = self._socket.recv(_ID.size + 1)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._request += data
        if not data or len(self._request) > _ID.size:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket.close()
            self._streams.unsubscribe(self)
        elif len(self._request) == _ID.size:
            (self.stream,) = _ID.unpack(self._request)
            self._streams.subscribe(self.stream, self)


class Streams:
    """Sends to subscribers. One that has stopped reading loses messages, not our memory."""

    def __init__(self) -> None:
        self.port = 0
        self.lossless = False
        self._readers: dict[int, list[_Reader]] = {}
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
        _Reader(self, connection)

    def subscribe(self, stream: int, reader: _Reader) -> None:
        """Add a reader."""
        self._readers.setdefault(stream, []).append(reader)
        if len(self._readers[stream]) == 1:
            self._report(stream, "gained its first reader")

    def unsubscribe(self, reader: _Reader) -> None:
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
        length = wire.MESSAGE_HEADER.size - _ID.size + sum(map(len, parts))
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
