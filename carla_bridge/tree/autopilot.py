"""CARLA's Traffic Manager, which listens on every interface and so starts only when asked for."""

import socket
from contextlib import ExitStack, suppress

import carla

PORT = 8000


def start_traffic_manager(client: carla.Client, owner: ExitStack, *, synchronous: bool) -> int:
    """Join another client's manager, or run one in this process until the owner closes."""
    was_free = _is_free(PORT)
    manager = client.get_trafficmanager(PORT)
    if was_free and not _is_free(PORT):
        manager.set_synchronous_mode(synchronous)
        # Its thread aborts the process when it asks the server about an actor that is gone.
        owner.callback(_shut_down, manager)
    return PORT


def _shut_down(manager: carla.TrafficManager) -> None:
    with suppress(RuntimeError):
        manager.shut_down()


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
