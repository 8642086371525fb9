"""The sockets: msgpack-RPC on one port and the streams on another."""

import asyncio
import logging
import signal
import socket
import time
from collections.abc import Callable
from functools import partial

import msgpack

from carla_bridge.errors import UserError
from carla_bridge.simulator.calls import answer
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.streams import Streams

MAX_REQUEST_BYTES = 64 << 20
_MAX_ITEMS = 1 << 20  # The unpacker allocates an array as soon as it reads the length.
_MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    OverflowError,
    RecursionError,
    msgpack.UnpackException,
)

log = logging.getLogger(__name__)


async def _answer_calls(
    simulation: Simulation, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """Answer one client's calls in order, which is what puts a control ahead of the tick."""
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_REQUEST_BYTES, max_array_len=_MAX_ITEMS)
    unanswered = 0
    while data := await reader.read(1 << 18):
        unanswered += len(data)
        if unanswered > MAX_REQUEST_BYTES:
            raise ValueError(f"a request may have at most {MAX_REQUEST_BYTES} bytes")
        unpacker.feed(data)
        for _, number, name, ((no_wait,), *arguments) in unpacker:
            unanswered = 0
            result = answer(simulation, name, arguments, unheard=no_wait)
            writer.write(msgpack.packb([1, number, None, result]))
            try:
                await simulation.run_cued_ticks()
            except _MALFORMED as error:
                raise RuntimeError("a frame failed, which is not the request's fault") from error
            await writer.drain()  # A client that takes no replies gets no more calls answered.


async def _converse(
    simulation: Simulation,
    clients: set[object],
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    clients.add(writer)
    # asyncio does this by itself only for sockets that it has made.
    writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        await _answer_calls(simulation, reader, writer)
    except _MALFORMED as error:
        log.warning("Closing a connection that sent a malformed request: %.200r", error)
        log.debug("It failed here:", exc_info=True)
    except (OSError, asyncio.CancelledError):
        pass  # The client has gone, or the server is going.
    finally:
        clients.remove(writer)
        writer.transport.abort()


async def _accept_readers(streams: Streams, listener: socket.socket) -> None:
    listener.setblocking(False)
    while True:
        try:
            connection, _ = await asyncio.get_running_loop().sock_accept(listener)
            streams.accept(connection)
        except OSError as error:
            log.warning("Cannot accept a reader: %s", error)
            await asyncio.sleep(1)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise UserError(f"cannot listen on {host}:{port} ({error}); try another --port") from None


def _on_first_signal(stop: Callable[[], object]) -> None:
    """Later signals are ignored: ros2 launch sends its own on top of the terminal's."""
    loop, numbers = asyncio.get_running_loop(), (signal.SIGINT, signal.SIGTERM)

    def handle(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        loop.call_soon_threadsafe(stop)

    for number in numbers:
        signal.signal(number, handle)


async def _until_over(signalled: asyncio.Event, clients: set[object], linger: float) -> None:
    await signalled.wait()
    deadline = time.monotonic() + linger
    while clients and time.monotonic() < deadline:
        await asyncio.sleep(0.01)


async def serve(simulation: Simulation, host: str, port: int, *, linger: float = 0) -> None:
    """Serve until SIGINT or SIGTERM, then up to linger seconds more while a client is connected.

    Streams use any free port; the tokens name it.
    """
    with _listen(host, port) as calls, _listen(host, 0) as streams:
        simulation.streams.port = streams.getsockname()[1]
        clients: set[object] = set()
        signalled = asyncio.Event()
        _on_first_signal(signalled.set)
        ending = asyncio.create_task(_until_over(signalled, clients, linger))
        server = await asyncio.start_server(partial(_converse, simulation, clients), sock=calls)
        running = asyncio.gather(
            simulation.run_freely(), _accept_readers(simulation.streams, streams)
        )
        ending.add_done_callback(lambda _: running.cancel())
        address, name = f"{host}:{calls.getsockname()[1]}", simulation.world.map.name
        print(f"Simulator listening on {address} with map {name}", flush=True)
        try:
            await running
        except asyncio.CancelledError:
            server.close()
