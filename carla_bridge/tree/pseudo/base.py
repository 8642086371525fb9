"""What all pseudo sensors have in common."""

import itertools
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent

FIRST_ID = 1 << 30
"""Far above any id of CARLA's, and within the int32 of the spawn service."""

_ids = itertools.count(FIRST_ID)


class PseudoSensor(Child):
    """Is shared by all who ask for the same kind and name under one parent."""

    needs_parent = False

    def __init__(self, parent: Parent, name: str) -> None:
        super().__init__(parent, name, next(_ids))
        self.name = name
        self._users = 0

    @property
    def carrier(self) -> Actor:
        """The actor that a pseudo sensor with needs_parent describes."""
        assert isinstance(self.parent, Actor)
        return self.parent

    def release(self) -> None:
        """Undo one provide; the last removes it."""
        self._users -= 1
        if not self._users and self in self.parent.children:
            self.parent.remove(self)


PseudoSensorFactory = Callable[[Parent, str], PseudoSensor]
"""For a kind that needs more than a parent and a name."""


def provide(
    parent: Parent, kind: type[PseudoSensor], name: str, make: PseudoSensorFactory | None = None
) -> PseudoSensor:
    """Return the parent's pseudo sensor of that kind and name, making it if need be."""
    same_type = (
        child
        for child in parent.children
        if type(child) is kind and isinstance(child, PseudoSensor)
    )
    existing = next((child for child in same_type if child.name == name), None)
    pseudo = existing or parent.add((make or kind)(parent, name))
    pseudo._users += 1
    return pseudo


deprecated.forward_old_names(__name__)
