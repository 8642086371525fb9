"""The CARLA side of a tree."""

from dataclasses import dataclass
from typing import Any, NoReturn

import carla


@dataclass(frozen=True)
class Server:
    """One episode's world, and the client that it came from."""

    client: carla.Client
    world: carla.World
    release: tuple[int, ...] = ()
    """The numbers of its version, if it has any."""

    def send(self, *commands: Any) -> None:
        """Queue commands ahead of the next tick, without waiting for an answer."""
        # An actor's own apply_control drops a value equal to its last, whoever came in between.
        self.client.apply_batch(list(commands))

    def is_in_episode(self) -> bool:
        """Ask whether the world is still this one. In another, the ids are other actors'."""
        return bool(self.client.get_world().id == self.world.id)


class _Absent:
    def __bool__(self) -> bool:
        return False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name}: a config check has no server, so advertise must not call it")


NO_SERVER = Server(_Absent(), _Absent())
"""That of a tree which is grown on paper."""
