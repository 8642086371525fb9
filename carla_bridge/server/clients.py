"""A CARLA client together with the means to tell a busy server from a lost one."""

import gc
import os
import select
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import carla

import carla_bridge
from carla_bridge.common.errors import TimeOutError
from carla_bridge.common.runtime import process
from carla_bridge.server import gateway, probe
from carla_bridge.server.failover import Journal, fail_calls

FOR_EVER = 1e8
"""Seconds, and still far from overflowing the client's clocks."""
SETTLING_SECONDS = 0.1
ACCEPT_SECONDS = 60.0
_ROUNDING_SECONDS = 0.002
"""The client counts whole milliseconds."""


class ServerClient:
    """One client's connection to a server. It is never repaired: a lost one is replaced."""

    client: carla.Client
    keeps_order: bool
    """Whether the server runs calls in the order in which they were made, waited for or not."""
    _other_cause: str

    def __init__(self, host: str, port: int, connect_seconds: float, call_seconds: float) -> None:
        self._server = probe.connect(host, port, connect_seconds)
        self._call_seconds = call_seconds

    def is_lost(self) -> bool:
        """Tell whether every call fails from now on. No error's text says so reliably."""
        raise NotImplementedError

    def why_lost(self) -> str:
        """Return the cause of a loss, for the log."""
        return "the connection closed" if self.is_disconnected() else self._other_cause

    def note_failed_call(self, seconds: float) -> None:
        """Take how long a failed call took, before asking is_lost whether the server refused it."""

    def is_disconnected(self) -> bool:
        """Tell whether the server has closed the connection, or its host has stopped answering."""
        return _has_ended(self._server)

    @contextmanager
    def timed(self, seconds: float) -> Iterator[None]:
        """Make TimeOutError of an error that took so long: all of CARLA 0.10's read alike."""
        began = time.monotonic()
        try:
            yield
        except RuntimeError:
            if time.monotonic() - began < seconds - _ROUNDING_SECONDS or self.is_lost():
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
            self.client.set_timeout(self._call_seconds)

    def drop_client(self) -> None:
        """End the client, whose streams would find a later server. Nothing else may hold it."""
        if self.client is not None:
            # Its end waits for its threads with the GIL held, and they need that to finish.
            time.sleep(SETTLING_SECONDS)
            self.client = None
            gc.collect()

    def close(self) -> None:
        """End the client and the connection."""
        self.drop_client()
        self._server.close()


class GatewayClient(ServerClient):
    """A connection through the gateway. Calls wait for as long as it is open, and no longer."""

    keeps_order = True
    _other_cause = "the gateway has ended"

    def __init__(
        self, host: str, port: int, timeout: float, on_busy: Callable[[str, float], None]
    ) -> None:
        """on_busy gets a long call's name and its seconds so far, from another thread."""
        super().__init__(host, port, timeout, FOR_EVER)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(ACCEPT_SECONDS)
            self.client = carla.Client(*listener.getsockname())
            client_end, _ = listener.accept()
        self.client.set_timeout(FOR_EVER)
        journal, (exit_pipe, exit_pipe_writer) = Journal.create(), os.pipe()
        shared = (client_end.fileno(), self._server.fileno(), journal.descriptor, process.signals)
        arguments = map(str, (*shared, timeout, process.EXIT_SECONDS))
        child = subprocess.Popen(
            [sys.executable, "-S", "-m", gateway.__name__, *arguments],
            cwd=Path(carla_bridge.__file__).parents[1],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            pass_fds=(*shared, exit_pipe_writer),
            start_new_session=True,  # Ctrl-C is for the bridge, which needs it to clean up.
        )
        os.close(exit_pipe_writer)
        assert child.stdout
        reports = self._reports = child.stdout

        def watch() -> None:
            for report in reports:
                name, seconds = report.decode().split()
                on_busy(name, float(seconds))
            os.read(exit_pipe, 1)  # Returns when both of the gateway's processes have ended.
            child.wait()
            with client_end:
                fail_calls(client_end, journal)
            os.close(exit_pipe)
            os.close(journal.descriptor)

        self._watcher = threading.Thread(target=watch, name="gateway", daemon=True)
        self._watcher.start()

    def is_lost(self) -> bool:
        return _has_ended(self._reports)

    def drop_client(self) -> None:
        if self.client is not None:
            super().drop_client()
            # If a plug-in has kept an actor, the client lives on, and needs its gateway.
            self._watcher.join(1)


class DirectClient(ServerClient):
    """A connection without the gateway. A second, idle connection shows when the server is gone.

    A call that is waiting at that moment ends only with its time-out. That has to be long, since
    the client aborts the process if a busy server lets one of its own threads' calls time out.
    """

    keeps_order = False
    _other_cause = "a call has timed out"

    def __init__(self, host: str, port: int, timeout: float, call_seconds: float) -> None:
        super().__init__(host, port, timeout, call_seconds)
        self.client = carla.Client(self._server.getpeername()[0], port)
        self.client.set_timeout(call_seconds)
        self._has_timed_out = False

    def note_failed_call(self, seconds: float) -> None:
        self._has_timed_out |= seconds >= self._call_seconds - _ROUNDING_SECONDS

    def is_lost(self) -> bool:
        if (is_lost := self.is_disconnected()) and self.client is not None:
            self.client.set_timeout(SETTLING_SECONDS)  # So that later calls do fail.
        return is_lost or self._has_timed_out

    @contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        with super().limit(max(seconds, self._call_seconds)):
            yield


def _has_ended(stream: IO[bytes] | socket.socket) -> bool:
    poll = select.poll()
    poll.register(stream, select.POLLRDHUP)
    return bool(poll.poll(0))
