"""The CARLA side of a tree: the client and the world that its objects call."""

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
    """The server's version as numbers, such as (0, 9, 15). Empty if it is not known."""
    keeps_order: bool = True
    """Whether calls that do not wait for an answer run in order, as they do with the gateway."""
    note_failed_call: Callable[[float], None] = lambda seconds: None
    """Call this with the duration of a failed call, in seconds. Without the gateway, only the
    duration shows that the failure was a time-out."""

    def send(self, *commands: Any) -> None:
        """Send commands that run in order, after those sent earlier and before the next tick."""
        # A batch is used because an actor's own apply_control skips a value that equals its last
        # one, even if someone else has sent another value in between.
        apply = self.client.apply_batch if self.keeps_order else self.client.apply_batch_sync
        apply(list(commands))

    def is_in_episode(self) -> bool:
        """Return True if the server still runs this episode. In another, actor ids are reused."""
        return bool(self.client.get_world().id == self.world.id)


class _Unavailable:
    """A placeholder for the client and the world in a dry run. Using it raises an error."""

    def __bool__(self) -> bool:
        return False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name}: a config check has no server, so advertise must not call it")


NO_SERVER = Server(_Unavailable(), _Unavailable())
"""The server of a tree that is built for a dry run."""
