"""Runs work that uses a CARLA client in a child process, which is ended if the server is lost.

The client never notices a closed connection. Each of its calls then waits for its whole time-out,
and no signal can interrupt that wait.
"""

import multiprocessing
import signal
import socket
from collections.abc import Callable
from multiprocessing.connection import Connection, wait

from carla_bridge.common.errors import UserError
from carla_bridge.common.orphans import end_with_parent

CLEAN_UP_SECONDS = 10.0
"""How long an interrupted child has for restoring the server's world."""


class ServerLostError(Exception):
    """Raised when the server closes its connections before the work is done."""


def run_watched(work: Callable[[], str], server: socket.socket, *, cleans_up: bool) -> str:
    """Return the result of work, or raise its UserError or OSError.

    server is an idle connection to the server, which becomes readable only when it is lost. With
    cleans_up, an interruption is passed on to the work; otherwise the work is killed. This process
    must not have a CARLA client, as the child is a fork.
    """
    context = multiprocessing.get_context("fork")
    results, sender = context.Pipe(duplex=False)
    child = context.Process(target=_run_child, args=(work, sender, cleans_up), daemon=True)
    child.start()
    try:
        sender.close()
        ready = wait([results, server])
        result = _received(results) if results in ready else None
    except KeyboardInterrupt:
        if cleans_up:
            child.terminate()
            wait([child.sentinel, server], CLEAN_UP_SECONDS)
        raise
    finally:
        child.kill()
        child.join()
    if isinstance(result, str):
        return result
    if wait([server], 0):
        raise ServerLostError
    raise result or UserError("the process that reads from the server ended unexpectedly")


def _received(results: Connection) -> str | Exception | None:
    try:
        result: str | Exception = results.recv()
    except EOFError:
        return None
    return result


def _run_child(work: Callable[[], str], results: Connection, cleans_up: bool) -> None:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Another would cut the clean-up short.
        raise SystemExit

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    signal.signal(signal.SIGTERM, interrupt)
    end_with_parent(signal.SIGTERM if cleans_up else signal.SIGKILL)
    try:
        results.send(work())
    except (UserError, OSError) as error:
        results.send(error)
