"""The process that holds CARLA's Traffic Manager, and obeys the Autopilot through a pipe.

The first message is a Server. Each later one is an Order, and is answered with the ids that are
being driven.
"""

import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import carla

from carla_bridge.orphans import end_with_parent

PORT = 8000

Server = tuple[str, int, float, bool]
"""Host, port, time-out, and whether the bridge ticks."""
Order = tuple[set[int], bool]
"""The vehicles to drive, and whether to tick. The manager takes its step inside a tick."""


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


@contextmanager
def _manager(client: carla.Client, *, synchronous: bool) -> Iterator[None]:
    """Join another client's manager, or run one."""
    was_free = _is_free(PORT)
    manager = client.get_trafficmanager(PORT)
    is_ours = was_free and not _is_free(PORT)
    if is_ours:
        manager.set_synchronous_mode(synchronous)
    yield
    if is_ours:
        manager.shut_down()


def _serve(bridge: Connection) -> None:
    host, port, timeout, ticks = bridge.recv()
    client = carla.Client(host, port)
    client.set_timeout(timeout)
    world = client.get_world()
    driven: dict[int, carla.Vehicle] = {}
    with _manager(client, synchronous=ticks), suppress(EOFError, ConnectionError):
        while True:
            wanted, tick = bridge.recv()
            for number in driven.keys() - wanted:
                driven.pop(number).set_autopilot(False, PORT)
            # The manager would drop a vehicle that this client has not yet seen in a frame.
            for number in filter(world.get_snapshot().has_actor, wanted - driven.keys()):
                driven[number] = world.get_actor(number)
                driven[number].set_autopilot(True, PORT)
            if tick:
                world.tick()
            bridge.send(set(driven))


if __name__ == "__main__":
    end_with_parent(signal.SIGKILL)
    try:
        _serve(Connection(int(sys.argv[1])))
    except RuntimeError as error:
        print(f"Traffic Manager: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # The client's threads do not survive the interpreter's own end.
