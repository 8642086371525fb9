"""Makes simple calls to a server without CARLA's client, whose waits cannot be interrupted."""

import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from carla_bridge.server import calls

POLL_SECONDS = 0.05
DEAD_PEER_SECONDS = 30
"""A host that acknowledges nothing for this long is taken to be gone. A busy server is not, because
its kernel still acknowledges packets."""

_DEAD_PEER_OPTIONS = {
    socket.TCP_KEEPIDLE: 10,
    socket.TCP_KEEPINTVL: 5,
    socket.TCP_KEEPCNT: 4,
    # Keep-alive probes only an idle connection. This is the same limit for data in flight.
    socket.TCP_USER_TIMEOUT: 1000 * DEAD_PEER_SECONDS,
}
_VERSION_REPLY = re.compile(rb"\x94\x01\x00\xc0\x91\x92\x01(?:[\xa0-\xbf]|\xd9.)(.+)", re.S)


def connect(host: str, port: int, seconds: float) -> socket.socket:
    """Return a blocking connection that fails when the server's host disappears."""
    connection = socket.create_connection((host, port), seconds)
    connection.settimeout(None)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _DEAD_PEER_OPTIONS.items():
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
    return connection


def ask(
    host: str, port: int, name: str, seconds: float, keep_waiting: Callable[[], bool]
) -> bytes | None:
    """Make a call without arguments, and return the start of its reply.

    seconds limits the time to connect. The result is None if there is no connection or it closes,
    and empty if keep_waiting has returned False before the reply came.
    """
    # UnicodeError is for a name that IDNA cannot encode.
    with suppress(OSError, UnicodeError), connect(host, port, seconds) as connection:
        connection.sendall(calls.request(name))
        connection.settimeout(POLL_SECONDS)
        while True:
            try:
                return connection.recv(4096) or None
            except TimeoutError as error:
                if error.errno:  # This time-out is the kernel's keep-alive, not settimeout.
                    raise
                if not keep_waiting():
                    return b""
    return None


def version_in(reply: bytes | None) -> str:
    """Return the version in a reply to the call "version", or "" if the reply is not CARLA's."""
    found = _VERSION_REPLY.match(reply or b"")
    return found[1].decode(errors="replace") if found else ""


def ask_with_timeout(host: str, port: int, name: str, seconds: float) -> bytes | None:
    """Make a call as ask does, but stop waiting for the reply after this many seconds."""
    deadline = time.monotonic() + seconds
    return ask(host, port, name, seconds, lambda: time.monotonic() < deadline)


def ask_version(host: str, port: int, seconds: float) -> str:
    """Return a server's version, or "" if the server does not answer in time."""
    return version_in(ask_with_timeout(host, port, "version", seconds))
