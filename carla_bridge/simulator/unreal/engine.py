"""Imitates Unreal's threads: RPC workers, and a game thread that runs calls between frames."""

import asyncio
import signal
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from carla_bridge.simulator.calls import answer
from carla_bridge.simulator.rpc_connection import MALFORMED, Request, RpcConnection
from carla_bridge.simulator.server import Engine
from carla_bridge.simulator.unreal.simulation import UnrealSimulation

SHORTEST_FRAME_SECONDS = 0.01
"""The shortest frame of an asynchronous world, so that it leaves a core for its clients."""
SERVING_SECONDS = 0.001
"""How long calls are served before a frame that is due is made."""
WORKERS = 2
"""How many RPC workers Unreal has on a machine with up to ten hardware threads."""

_WORKER_CALLS = ("version", "get_available_maps")
_NO_RESULT = [[False]]


class UnrealEngine(Engine):
    """An engine with Unreal's game thread and RPC workers.

    The workers have their own thread and event loop, so a stalled game thread does not block them.
    """

    adjacent_streams = True

    def __init__(self, simulation: UnrealSimulation, stall_seconds: float) -> None:
        super().__init__(simulation)
        self._unreal = simulation
        self._stall_seconds = stall_seconds
        self._calls: deque[tuple[Request, RpcConnection]] = deque()
        self._called = asyncio.Event()
        self._free_workers = asyncio.Semaphore(WORKERS)
        signal.signal(signal.SIGUSR1, lambda *_: simulation.stall())  # For users' own tests.

    async def run(self, listener: socket.socket) -> None:
        """Run the game thread, which alternates between serving calls and making a frame."""
        self._game, self._workers = asyncio.get_running_loop(), asyncio.new_event_loop()
        threading.Thread(target=self._workers.run_forever, name="workers", daemon=True).start()
        asyncio.run_coroutine_threadsafe(self._accept(listener), self._workers).result()
        began = 0.0
        while True:
            await self._wait_out_stalls()
            await self._serve_until_a_frame_is_due(began)
            await self.simulation.prepare_tick()
            began = time.monotonic()
            self.simulation.tick()

    def arrange(self, requests: Iterable[Request]) -> Iterable[Request]:
        """Swap each pair of consecutive calls whose client does not wait for the reply.

        Unreal's two workers swap such calls too, but only sometimes.
        """
        order, index = list(requests), 0
        while index + 1 < len(order):
            if is_pair := order[index].no_wait and order[index + 1].no_wait:
                order[index : index + 2] = order[index + 1], order[index]
            index += 2 if is_pair else 1
        return order

    async def respond(self, request: Request, connection: RpcConnection) -> None:
        """Handle a request as an RPC worker does.

        Most calls are passed to the game thread. If the client waits for the reply, the worker
        stays busy until the game thread has run the call.
        """
        await self._free_workers.acquire()
        if request.name in _WORKER_CALLS:
            self._free_workers.release()
            connection.reply(request, answer(self.simulation, request.name, request.arguments))
            return
        self._calls.append((request, connection))
        with suppress(RuntimeError):  # The game thread's loop has ended.
            self._game.call_soon_threadsafe(self._called.set)
        if request.no_wait:
            self._free_workers.release()
            connection.reply(request, _NO_RESULT)

    async def _serve_until_a_frame_is_due(self, last_began: float) -> None:
        while True:
            await asyncio.sleep(0)
            self._called.clear()
            deadline = time.monotonic() + SERVING_SECONDS
            while self._calls and time.monotonic() < deadline:
                await self._serve(*self._calls.popleft())
            settings = self.simulation.settings
            period = SHORTEST_FRAME_SECONDS if settings.fixed_delta_seconds[0] else settings.step
            seconds_left = last_began + period - time.monotonic()
            if self._unreal.take_tick_request() if settings.synchronous_mode else seconds_left <= 0:
                return
            if not self._calls:
                timeout = None if settings.synchronous_mode else seconds_left
                with suppress(asyncio.TimeoutError):
                    await asyncio.wait_for(self._called.wait(), timeout)

    async def _serve(self, request: Request, connection: RpcConnection) -> None:
        """Run a call on the game thread, even if its client has timed out or disconnected."""
        try:
            result = answer(
                self.simulation, request.name, request.arguments, unheard=request.no_wait
            )
        except MALFORMED as error:
            self._workers.call_soon_threadsafe(connection.refuse, error)
            self._free_the_worker_of(request)
            return
        if request.name != "load_new_episode":  # That call replies before the slow load.
            await self._wait_out_stalls()
        if not request.no_wait:
            self._workers.call_soon_threadsafe(connection.reply, request, result)
        self._free_the_worker_of(request)
        await self._wait_out_stalls()

    def _free_the_worker_of(self, request: Request) -> None:
        if not request.no_wait:
            self._workers.call_soon_threadsafe(self._free_workers.release)

    async def _wait_out_stalls(self) -> None:
        while self._unreal.stalls:
            self._unreal.stalls -= 1
            await asyncio.sleep(self._stall_seconds)
