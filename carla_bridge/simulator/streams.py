"""Who reads which stream, and the framing of what they get."""

import asyncio
import itertools

from carla_bridge.simulator import wire
from carla_bridge.simulator.pose import Pose

MAX_BACKLOG_BYTES = 64 << 20


class Streams:
    """Sends to subscribers; one that has stopped reading loses messages, not our memory."""

    def __init__(self) -> None:
        self.port = 0
        self._readers: dict[int, set[asyncio.Transport]] = {}
        self._ids = itertools.count(wire.WORLD_STREAM + 1)

    def new(self) -> int:
        """Return an unused stream id."""
        return next(self._ids)

    def token(self, stream: int) -> bytes:
        """Return what a client needs to subscribe."""
        return wire.token(stream, self.port)

    def subscribe(self, stream: int, reader: asyncio.Transport) -> None:
        """Add a reader. A dead stream stays open and silent, or the client would redial at once."""
        self._readers.setdefault(stream, set()).add(reader)

    def unsubscribe(self, reader: asyncio.Transport) -> None:
        """Forget a reader."""
        self._readers = {
            stream: rest for stream, known in self._readers.items() if (rest := known - {reader})
        }

    def is_read(self, stream: int) -> bool:
        """Tell whether anyone listens."""
        return stream in self._readers

    def send(
        self, stream: int, kind: int, frame: int, seconds: float, pose: Pose, payload: bytes
    ) -> None:
        """Send one message to each reader."""
        length = wire.MESSAGE_HEADER.size - 4 + len(payload)
        header = wire.MESSAGE_HEADER.pack(
            length, kind, frame, seconds, *pose.position, *pose.angles()
        )
        for reader in self._readers.get(stream, ()):
            if not reader.is_closing() and reader.get_write_buffer_size() < MAX_BACKLOG_BYTES:
                reader.write(header + payload)
