"""The sockets: msgpack-RPC on one port and the streams on another."""

import asyncio
import logging
import signal
import struct
from typing import Any, cast

import msgpack

from carla_bridge.errors import UserError
from carla_bridge.simulator.calls import answer
from carla_bridge.simulator.simulation import Simulation

MAX_REQUEST_BYTES = 64 << 20


class _Connection(asyncio.Protocol):
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)


class _Rpc(_Connection):
    """Answers one client's calls in order, which is what puts a control ahead of the tick."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        self._unpacker = msgpack.Unpacker(max_buffer_size=MAX_REQUEST_BYTES)

    def data_received(self, data: bytes) -> None:
        try:
            self._unpacker.feed(data)
            for _, number, name, (_, *arguments) in self._unpacker:
                self._reply(number, answer(self._simulation, name, arguments))
                self._simulation.run_cued_ticks()
        except (ValueError, TypeError, msgpack.UnpackException) as error:
            logging.warning("Closing a connection that sent a malformed request: %r", error)
            self._transport.abort()

    def _reply(self, number: int, result: Any) -> None:
        self._transport.write(msgpack.packb([1, number, None, result]))


class _Subscription(_Connection):
    """One reader of one stream, whose id is all that it ever sends."""

    _request = b""

    def data_received(self, data: bytes) -> None:
        if len(self._request) < 4:
            self._request += data[: 4 - len(self._request)]
            if len(self._request) == 4:
                (stream,) = struct.unpack("<I", self._request)
                self._simulation.streams.subscribe(stream, self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._simulation.streams.unsubscribe(self._transport)


async def serve(simulation: Simulation, host: str, port: int) -> None:
    """Serve until SIGINT or SIGTERM. Streams use any free port; the tokens name it."""
    loop = asyncio.get_running_loop()
    try:
        streams = await loop.create_server(lambda: _Subscription(simulation), host, 0)
        simulation.streams.port = streams.sockets[0].getsockname()[1]
        calls = await loop.create_server(lambda: _Rpc(simulation), host, port)
    except (OSError, OverflowError) as error:
        raise UserError(f"cannot listen on {host}:{port} ({error}); try another --port") from None
    running = asyncio.ensure_future(simulation.run_freely())
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, running.cancel)
    port = calls.sockets[0].getsockname()[1]
    print(f"Simulator listening on {host}:{port} with map {simulation.world.map.name}", flush=True)
    await asyncio.wait([running])
    if not running.cancelled():
        running.result()
