"""The base class of the pseudo sensors, and the function that creates and shares them."""

import itertools
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent

FIRST_ID = 1 << 30
"""The first pseudo sensor id. It is far above CARLA's ids, but fits the spawn service's int32."""

_ids = itertools.count(FIRST_ID)


class PseudoSensor(Child):
    """A sensor that exists only in the bridge, and that the server knows nothing about.

    Everyone who asks for the same class and name under one parent shares one instance.
    """

    needs_parent = False
    """Whether it must be attached to an actor."""

    def __init__(self, parent: Parent, name: str) -> None:
        super().__init__(parent, name, next(_ids))
        self.name = name
        self._users = 0

    @property
    def carrier(self) -> Actor:
        """The actor that it is attached to. Use this only if needs_parent is true."""
        assert isinstance(self.parent, Actor)
        return self.parent

    def release(self) -> None:
        """Undo one call of provide. The last release removes the pseudo sensor."""
        self._users -= 1
        if not self._users and self in self.parent.children:
            self.parent.remove(self)


PseudoSensorFactory = Callable[[Parent, str], PseudoSensor]
"""A factory for a pseudo sensor whose constructor needs more than a parent and a name."""


def provide(
    parent: Parent, kind: type[PseudoSensor], name: str, make: PseudoSensorFactory | None = None
) -> PseudoSensor:
    """Return the parent's pseudo sensor of the given class and name, creating it if need be."""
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
