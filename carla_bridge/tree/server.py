"""The CARLA side of a tree."""

from collections.abc import Callable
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
    keeps_order: bool = True
    """Whether calls that do not wait for an answer run in order, as they do with the gateway."""
    note_failed_call: Callable[[float], None] = lambda seconds: None
    """Takes how long a failed call took. Without the gateway, only that tells a time-out."""

    def send(self, *commands: Any) -> None:
        """Have commands run in order, after those sent before and ahead of the next tick."""
        # An actor's own apply_control drops a value equal to its last, whoever came in between.
        apply = self.client.apply_batch if self.keeps_order else self.client.apply_batch_sync
        apply(list(commands))

    def is_in_episode(self) -> bool:
        """Ask whether the world is still this one. In another, the ids are other actors'."""
        return bool(self.client.get_world().id == self.world.id)


class _Unavailable:
    def __bool__(self) -> bool:
        return False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name}: a config check has no server, so advertise must not call it")


NO_SERVER = Server(_Unavailable(), _Unavailable())
"""That of a tree which is grown on paper."""
