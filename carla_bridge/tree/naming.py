"""Gives every object in the tree a valid, unique topic path and tf frame id."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from carla_bridge.common.errors import UserError
from carla_bridge.outbox.names import sanitised
from carla_bridge.outbox.outbox import Outbox

ROOT = "/carla"


class Naming:
    """The registry of the topic paths and tf frame ids that are in use.

    A name stays reserved until the ExitStack that was passed as its owner closes.
    """

    def __init__(
        self,
        outbox: Outbox,
        on_refusal: Callable[[UserError], None],
        name_attribute: str = "role_name",
    ) -> None:
        self.map_frame = outbox.routing.frame("map")
        self.name_attribute = name_attribute
        self._outbox = outbox
        self._on_refusal = on_refusal
        self._paths: set[str] = set()
        self._frames = {self.map_frame: "map"}

    @property
    def default_frames(self) -> set[str]:
        """The frame ids in use, as they were before the config's rules renamed them."""
        return set(self._frames.values())

    def is_free(self, path: str) -> bool:
        """Return True if no object or topic uses a path yet."""
        return (
            path not in self._paths and f"{ROOT}/{path}" not in self._outbox.registry.default_names
        )

    def path(self, owner: ExitStack, parent: str, name: str, number: int | None) -> str:
        """Reserve and return a path below the parent's path.

        If the name is empty or taken, the number (usually an actor id) is appended. If the number
        is None, a taken name gets a counter instead.
        """
        own = sanitised(name) or ("actor" if number is None else f"actor_{number}")
        path = next(
            filter(self.is_free, _candidates("/".join(filter(None, (parent, own))), number))
        )
        self._paths.add(path)
        owner.callback(self._paths.remove, path)
        return path

    def frame(self, owner: ExitStack, default: str, number: int | None) -> str:
        """Reserve and return a frame id: the default after the config's rules, made unique."""
        frame = self._outbox.routing.frame(default)
        if frame in self._frames and (frame != default or self._frames[frame] != default):
            problem = f'{self._frames[frame]} and {default} would both be the frame "{frame}"'
            self._on_refusal(UserError(f"frames: {problem}; give one another name"))
        frame = next(each for each in _candidates(frame, number) if each not in self._frames)
        self._frames[frame] = default
        owner.callback(self._frames.pop, frame)
        return frame


def _candidates(name: str, number: int | None) -> Iterator[str]:
    """Yield the name, then variants that end in the number or, without one, in 2, 3 and so on."""
    yield name
    for count in itertools.count(1):
        yield f"{name}_{count + 1}" if number is None else name + f"_{number}" * count
