"""The connection that sends one stream's messages to one client, without copying them."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.simulator.wire import STREAM_ID

# Added to the backlog for each message, so that the number of tiny messages is bounded too.
_BOOKKEEPING_BYTES = 1024


class StreamConnection:
    """One client's subscription to one stream.

    The client sends a stream id, and from then on only receives. backlog is the number of bytes
    that still have to be sent to it.
    """

    def __init__(
        self,
        connection: socket.socket,
        on_join: Callable[[int, "StreamConnection"], None],
        on_leave: Callable[["StreamConnection"], None],
    ) -> None:
        self.stream: int | None = None
        self.backlog = 0
        self.stalled = False
        self.last_progress = 0.0
        self._socket, self._on_join, self._on_leave = connection, on_join, on_leave
        self._request = b""
        self._messages: deque[list[memoryview]] = deque()
        self._loop = asyncio.get_running_loop()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(connection, self._receive)

    def put(self, parts: list[memoryview]) -> None:
        """Send a message. What the socket does not accept now is sent as soon as it can be."""
        self._messages.append(list(parts))
        self.backlog += _BOOKKEEPING_BYTES + sum(map(len, parts))
        if len(self._messages) == 1:
            self.last_progress = time.monotonic()
            self._flush()
            if self._messages:
                self._loop.add_writer(self._socket, self._resume)

    def drop_backlog(self) -> None:
        """Mark the client as stalled, and drop the queued messages.

        The message that is being sent is kept, because half a message would break the framing.
        """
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
            except OSError:  # _receive sees the error too, and closes the socket.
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
            data = self._socket.recv(STREAM_ID.size + 1)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._request += data
        if not data or len(self._request) > STREAM_ID.size:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket.close()
            self._on_leave(self)
        elif len(self._request) == STREAM_ID.size:
            (self.stream,) = STREAM_ID.unpack(self._request)
            self._on_join(self.stream, self)


deprecated.forward_old_names(__name__)
