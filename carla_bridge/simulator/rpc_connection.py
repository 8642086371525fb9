"""A client's msgpack-RPC connection: parses its requests and sends the replies."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable, Iterable
from typing import NamedTuple

import msgpack

from carla_bridge.simulator.wire import Record

MAX_REQUEST_BYTES = 64 << 20
_MAX_ITEMS = 1 << 20  # The unpacker allocates an array as soon as it reads the length.
MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    OverflowError,
    RecursionError,
    msgpack.UnpackException,
)

log = logging.getLogger(__name__)


class Request(NamedTuple):
    """One RPC from a client. If no_wait is set, the client does not wait for the reply."""

    number: int
    name: str
    no_wait: bool
    arguments: Record


class RpcConnection:
    """The RPC connection to one client. Use it only from the event loop that accepted it."""

    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, *, no_delay: bool = True
    ) -> None:
        self._reader, self._writer = reader, writer
        # asyncio sets TCP_NODELAY by itself only on sockets that it has created.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, no_delay)

    async def requests(
        self, arrange: Callable[[Iterable[Request]], Iterable[Request]] = iter
    ) -> AsyncIterator[Request]:
        """Yield the requests until the client disconnects.

        arrange gets the requests that arrived together, and returns them in the order to run them.
        """
        unpacker = msgpack.Unpacker(max_buffer_size=MAX_REQUEST_BYTES, max_array_len=_MAX_ITEMS)
        pending_bytes = 0
        while data := await self._reader.read(1 << 18):
            pending_bytes += len(data)
            if pending_bytes > MAX_REQUEST_BYTES:
                raise ValueError(f"a request may have at most {MAX_REQUEST_BYTES} bytes")
            unpacker.feed(data)
            for request in arrange(
                Request(number, name, no_wait, arguments)
                for _, number, name, ((no_wait,), *arguments) in unpacker
            ):
                pending_bytes = 0
                yield request
                await self._writer.drain()  # Stop serving a client that does not read its replies.

    def reply(self, request: Request, result: object) -> None:
        """Send the result of a request, unless the client has disconnected."""
        if not self._writer.is_closing():
            self._writer.write(msgpack.packb([1, request.number, None, result]))

    def refuse(self, error: Exception) -> None:
        """Log a malformed request and close the connection."""
        log.warning("Closing a connection that sent a malformed request: %.200r", error)
        log.debug("It failed here:", exc_info=error)
        self.close()

    def close(self) -> None:
        """Close the connection at once."""
        self._writer.transport.abort()
