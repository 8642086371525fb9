"""The child process that runs CARLA's Traffic Manager for the Autopilot.

It gets its messages through a pipe. The first is a Server tuple, and each later one is a Request.
It answers each request with the ids of the vehicles that it drives, and with whether the Traffic
Manager is its own rather than another client's.
"""

import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import carla

from carla_bridge import deprecated
from carla_bridge.common.orphans import end_with_parent

PORT = 8000
NO_TIMEOUT = 1e8
"""With a real time-out, a busy server would abort this process. If the server is lost, the bridge
ends the process instead."""

Server = tuple[str, int, bool]
"""The server's host and port, and whether the bridge ticks the world."""
Request = tuple[set[int], bool]
"""The ids of the vehicles to drive, and whether to tick. The Traffic Manager steps within a
tick."""


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


@contextmanager
def _manager(client: carla.Client, *, synchronous: bool) -> Iterator[bool]:
    """Join another client's Traffic Manager, or start one. Yield True if it was started here."""
    was_free = _is_free(PORT)
    manager = client.get_trafficmanager(PORT)
    is_own = was_free and not _is_free(PORT)
    if is_own:
        manager.set_synchronous_mode(synchronous)
    yield is_own
    if is_own:
        manager.shut_down()


def _serve(bridge: Connection) -> None:
    host, port, ticks = bridge.recv()
    client = carla.Client(host, port)
    client.set_timeout(NO_TIMEOUT)
    world = client.get_world()
    driven: dict[int, carla.Vehicle] = {}
    with _manager(client, synchronous=ticks) as is_own, suppress(EOFError, ConnectionError):
        while True:
            wanted, tick = bridge.recv()
            for actor_id in driven.keys() - wanted:
                driven.pop(actor_id).set_autopilot(False, PORT)
            # The manager would drop a vehicle that this client has not yet seen in a frame.
            for actor_id in filter(world.get_snapshot().has_actor, wanted - driven.keys()):
                driven[actor_id] = world.get_actor(actor_id)
                driven[actor_id].set_autopilot(True, PORT)
            if tick:
                world.tick()
            bridge.send((set(driven), is_own))


deprecated.forward_old_names(__name__)

if __name__ == "__main__":
    end_with_parent(signal.SIGKILL)
    try:
        _serve(Connection(int(sys.argv[1])))
    except RuntimeError as error:
        print(f"Traffic Manager: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # The client's threads do not survive a normal shutdown of the interpreter.
