"""Wrappers of CARLA's client that can distinguish a busy server from a lost one."""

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
"""A time-out in seconds that never runs out, but is far from overflowing the client's clocks."""
SETTLING_SECONDS = 0.1
ACCEPT_SECONDS = 60.0
_ROUNDING_SECONDS = 0.002
"""The client counts whole milliseconds."""


class ServerClient:
    """The base class of a carla.Client together with its connection to a server.

    A lost connection is never repaired; the whole object is replaced.
    """

    client: carla.Client
    keeps_order: bool
    """Whether the server runs calls in the order in which they were made, waited for or not."""
    _other_cause: str

    def __init__(self, host: str, port: int, connect_seconds: float, call_seconds: float) -> None:
        self._server = probe.connect(host, port, connect_seconds)
        self._call_seconds = call_seconds

    def is_lost(self) -> bool:
        """Return True if every call will fail from now on.

        The text of the client's errors does not show this reliably.
        """
        raise NotImplementedError

    def why_lost(self) -> str:
        """Return the reason why the connection was lost, for the log."""
        return "the connection closed" if self.is_disconnected() else self._other_cause

    def note_failed_call(self, seconds: float) -> None:
        """Record how long a failed call took.

        Call this before using is_lost to find out whether the server merely refused the call.
        """

    def is_disconnected(self) -> bool:
        """Return True if the server has closed the connection or its host no longer answers."""
        return _has_ended(self._server)

    @contextmanager
    def timed(self, seconds: float) -> Iterator[None]:
        """Turn a RuntimeError into TimeOutError if the block has run for this many seconds.

        The duration is used because all errors of CARLA 0.10's client have the same text. The error
        is left as it is if the connection is lost.
        """
        began = time.monotonic()
        try:
            yield
        except RuntimeError:
            if time.monotonic() - began < seconds - _ROUNDING_SECONDS or self.is_lost():
                raise
            raise TimeOutError(f"time-out of {seconds:g} s") from None

    @contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        """Set the client's time-out for the calls in this block.

        This is for calls in which the client waits for a frame, as the gateway cannot see that
        wait.
        """
        self.client.set_timeout(seconds)
        try:
            with self.timed(seconds):
                yield
        finally:
            self.client.set_timeout(self._call_seconds)

    def drop_client(self) -> None:
        """Destroy the client, whose streams would otherwise connect to a later server.

        Nothing else may hold a reference to the client.
        """
        if self.client is not None:
            # The destructor holds the GIL while it joins threads that need the GIL to finish.
            time.sleep(SETTLING_SECONDS)
            self.client = None
            gc.collect()

    def close(self) -> None:
        """Destroy the client and close the connection."""
        self.drop_client()
        self._server.close()


class GatewayClient(ServerClient):
    """A client whose calls go through the gateway process.

    A call waits for as long as the connection is open, and fails as soon as it closes.
    """

    keeps_order = True
    _other_cause = "the gateway has ended"

    def __init__(
        self, host: str, port: int, timeout: float, on_busy: Callable[[str, float], None]
    ) -> None:
        """Connect to the server and start the gateway.

        While a call takes long, on_busy is called from another thread with the call's name and the
        seconds that it has waited.
        """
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
            start_new_session=True,  # The bridge needs the gateway to clean up after Ctrl-C.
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
    """A client without the gateway. A second, idle connection shows when the server is gone.

    A call that is waiting at that moment ends only with its time-out. The time-out has to be long,
    because the client aborts the process if a call from one of its own threads times out on a busy
    server.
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
