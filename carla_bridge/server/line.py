"""A CARLA client that waits for a busy server for ever, and for a lost one not at all."""

import gc
import select
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import carla

import carla_bridge
from carla_bridge.common.errors import TimeOutError
from carla_bridge.runtime import process
from carla_bridge.server import gateway

FOR_EVER = 1e8
"""Seconds, and still far from overflowing the client's clocks."""
SETTLING_SECONDS = 0.1
_KEEPALIVE = {socket.TCP_KEEPIDLE: 10, socket.TCP_KEEPINTVL: 5, socket.TCP_KEEPCNT: 4}


class Line:
    """One connection, through a gateway. It is never mended: a lost server needs a new Line."""

    def __init__(
        self, host: str, port: int, timeout: float, on_busy: Callable[[str, float], None]
    ) -> None:
        """on_busy gets a long call's name and its seconds so far, from another thread."""
        self._server = socket.create_connection((host, port), timeout)
        self._server.settimeout(None)
        self._server.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            self._server.setsockopt(socket.IPPROTO_TCP, option, value)
        with socket.create_server(("127.0.0.1", 0)) as entrance:
            descriptors = (entrance.fileno(), self._server.fileno(), process.signals)
            values = (*descriptors, *self._server.getpeername()[:2], timeout, process.EXIT_SECONDS)
            self._gateway = subprocess.Popen(
                [sys.executable, "-S", "-m", gateway.__name__, *map(str, values)],
                cwd=Path(carla_bridge.__file__).parents[1],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                pass_fds=descriptors,
                start_new_session=True,  # Ctrl-C is for the bridge, which needs it to clean up.
            )
            self.client: carla.Client = carla.Client(*entrance.getsockname())
        self.client.set_timeout(FOR_EVER)
        assert self._gateway.stdout
        self._reports = self._gateway.stdout
        threading.Thread(target=_relay, args=(self._reports, on_busy), daemon=True).start()

    def is_lost(self) -> bool:
        """Tell whether every call fails from now on. No error's text says so reliably."""
        return _has_ended(self._reports)

    def is_cut(self) -> bool:
        """Tell whether the server has closed the connection, so that the next is another server."""
        return _has_ended(self._server)

    @contextmanager
    def timed(self, seconds: float) -> Iterator[None]:
        """Make TimeOutError of an error that took so long: all of CARLA 0.10's read alike."""
        began = time.monotonic()
        try:
            yield
        except RuntimeError:
            # The client counts whole milliseconds.
            if time.monotonic() - began < seconds - 0.002 or self.is_lost():
                raise
            raise TimeOutError(f"time-out of {seconds:g} s") from None

    @contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        """Give a time-out to calls in which the client awaits a frame, unseen by the gateway."""
        self.client.set_timeout(seconds)
        try:
            with self.timed(seconds):
                yield
        finally:
            self.client.set_timeout(FOR_EVER)

    def drop_client(self) -> None:
        """End the client, whose streams would find a later server. Nothing else may hold it."""
        if self.client is not None:
            # Its end waits for its threads with the GIL held, and they need that to finish.
            time.sleep(SETTLING_SECONDS)
            self.client = None
            gc.collect()
            # If a plug-in has kept an actor, the client lives on, and needs its gateway.
            with suppress(subprocess.TimeoutExpired):
                self._gateway.wait(1)

    def close(self) -> None:
        """End the client and the connection."""
        self.drop_client()
        self._server.close()


def _relay(reports: IO[bytes], on_busy: Callable[[str, float], None]) -> None:
    for report in reports:
        name, seconds = report.decode().split()
        on_busy(name, float(seconds))


def _has_ended(stream: IO[bytes] | socket.socket) -> bool:
    poll = select.poll()
    poll.register(stream, select.POLLRDHUP)
    return bool(poll.poll(0))
