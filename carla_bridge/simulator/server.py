"""The server's sockets: msgpack-RPC on one port, and the sensor streams on another."""

import asyncio
import logging
import signal
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.simulator.calls import answer
from carla_bridge.simulator.rpc_connection import (
    MALFORMED,
    MAX_REQUEST_BYTES,
    Request,
    RpcConnection,
)
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.streams import Streams

__all__ = ["MAX_REQUEST_BYTES", "Engine", "serve"]

_PORT_ATTEMPTS = 50

log = logging.getLogger(__name__)


class Engine:
    """The loop that serves RPCs and makes frames.

    It answers each client's calls at once and in order, so a control that was sent before a tick
    request is applied before that tick.
    """

    adjacent_streams = False
    """Whether the streaming port is the RPC port plus one. Otherwise any free port is used."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.connections: set[RpcConnection] = set()

    async def run(self, listener: socket.socket) -> None:
        """Serve calls and make frames, until cancelled."""
        server = await self._accept(listener)
        try:
            await self.simulation.run_freely()
        finally:
            server.close()

    async def respond(self, request: Request, connection: RpcConnection) -> None:
        """Answer one call, and then run the ticks that have been requested."""
        result = answer(self.simulation, request.name, request.arguments, unheard=request.no_wait)
        connection.reply(request, result)
        try:
            await self.simulation.run_requested_ticks()
        except MALFORMED as error:
            raise RuntimeError("a frame failed, which is not the request's fault") from error

    def arrange(self, requests: Iterable[Request]) -> Iterable[Request]:
        """Return requests that arrived together, in the order in which they are to run."""
        return requests

    async def _accept(self, listener: socket.socket) -> asyncio.Server:
        return await asyncio.start_server(self._serve_connection, sock=listener)

    async def _serve_connection(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        no_delay = not self.simulation.release.delays_small_replies
        connection = RpcConnection(reader, writer, no_delay=no_delay)
        self.connections.add(connection)
        try:
            async for request in connection.requests(self.arrange):
                await self.respond(request, connection)
        except MALFORMED as error:
            connection.refuse(error)
        except (OSError, asyncio.CancelledError):
            pass  # The client has disconnected, or the server is shutting down.
        finally:
            self.connections.remove(connection)
            connection.close()


async def _accept_subscribers(streams: Streams, listener: socket.socket) -> None:
    listener.setblocking(False)
    while True:
        try:
            connection, _ = await asyncio.get_running_loop().sock_accept(listener)
            streams.accept(connection)
        except OSError as error:
            log.warning("Cannot accept a stream subscriber: %s", error)
            await asyncio.sleep(1)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise UserError(f"cannot listen on {host}:{port} ({error}); try another --port") from None


@contextmanager
def _listeners(host: str, port: int, *, adjacent: bool) -> Iterator[tuple[socket.socket, ...]]:
    """Yield the listening sockets for RPCs and for streams."""
    for attempts_left in reversed(range(1 if port else _PORT_ATTEMPTS)):
        with _listen(host, port) as calls:
            try:
                streams = _listen(host, calls.getsockname()[1] + 1 if adjacent else 0)
            except UserError:
                if attempts_left:
                    continue
                raise
            with streams:
                yield calls, streams
                return


def _on_first_signal(stop: Callable[[], object]) -> None:
    """Call stop on the first SIGINT or SIGTERM.

    Later signals are ignored, because ros2 launch sends its own in addition to the terminal's.
    """
    loop, numbers = asyncio.get_running_loop(), (signal.SIGINT, signal.SIGTERM)

    def handle(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        loop.call_soon_threadsafe(stop)

    for number in numbers:
        signal.signal(number, handle)


async def _wait_for_shutdown(
    signalled: asyncio.Event, clients: set[RpcConnection], linger: float
) -> None:
    await signalled.wait()
    deadline = time.monotonic() + linger
    while clients and time.monotonic() < deadline:
        await asyncio.sleep(0.01)


async def serve(
    simulation: Simulation, host: str, port: int, *, linger: float = 0, engine: Engine | None = None
) -> None:
    """Serve until SIGINT or SIGTERM, then up to linger seconds more while a client is connected."""
    engine = engine or Engine(simulation)
    with _listeners(host, port, adjacent=engine.adjacent_streams) as (calls, streams):
        simulation.streams.port = streams.getsockname()[1]
        signalled = asyncio.Event()
        _on_first_signal(signalled.set)
        ending = asyncio.create_task(_wait_for_shutdown(signalled, engine.connections, linger))
        running = asyncio.gather(
            engine.run(calls), _accept_subscribers(simulation.streams, streams)
        )
        ending.add_done_callback(lambda _: running.cancel())
        address, name = f"{host}:{calls.getsockname()[1]}", simulation.world.map.name
        print(f"Simulator listening on {address} with map {name}", flush=True)
        with suppress(asyncio.CancelledError):
            await running


deprecated.forward_old_names(__name__)
