"""Which ego is Autoware's, and the base of the children that serve it."""

from collections.abc import Iterable

from carla_bridge.adapters.autoware.ego import Cab
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.outbox.routing import Qos
from carla_bridge.spawn.entry import Entry
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import EgoVehicle

NEWEST = Qos(depth=1)
"""Volatile, which matches both kinds of Autoware's publishers."""


class Garage:
    """The first ego gets the cab, or that of the role_name. Its successor gets a new one."""

    def __init__(self, settings: AutowareSettings, kit: Iterable[Entry]) -> None:
        self.cab: Cab | None = None
        self._settings = settings
        self._mounts = {each.id: Placement.from_degrees(*each.pose) for each in kit}

    def meet(self, actor: Actor) -> None:
        """Take note of a new actor."""
        if isinstance(actor, EgoVehicle):
            if not self.cab and self._settings.role_name in ("", actor.role_name):
                self.cab = actor.add(Cab(actor, self._settings))
                self.cab.resources.callback(setattr, self, "cab", None)
        elif self.cab and actor.parent is self.cab.ego and isinstance(actor, Sensor):
            mount = self._mounts.get(actor.role_name)
            if mount:
                self.cab.carry(actor, mount)

    def require(self) -> Cab:
        """Return the cab, or refuse the message."""
        if not (self.cab and self.cab.ready):
            raise InvalidValueError("there is no ego yet")
        return self.cab


class Reporter(Child):
    """Some of Autoware's topics. As a child of the root, they outlast any ego."""

    def __init__(self, parent: Parent, garage: Garage) -> None:
        super().__init__(parent)
        self.garage = garage

    def publish(self, frame: Frame) -> None:
        cab = self.garage.cab
        if cab and cab.ego.id in frame.actors:
            cab.update(frame)  # The ego's own turn comes later, and then it is done.
            if cab.ready:
                self.describe(cab, frame)

    def describe(self, cab: Cab, frame: Frame) -> None:
        """Put this frame's messages into the topics that want them."""
