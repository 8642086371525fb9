"""Which ego is Autoware's, and the base of the children that serve it."""

from collections.abc import Iterable

from carla_bridge.adapters.autoware.ego import AutowareEgo
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.outbox.routing import Qos
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import EgoVehicle

NEWEST = Qos(depth=1)
"""Volatile, which matches both kinds of Autoware's publishers."""


class EgoSelector:
    """The first ego gets the cab, or that of the role_name. Its successor gets a new one."""

    def __init__(self, settings: AutowareSettings, kit: Iterable[SpawnEntry]) -> None:
        self.autoware_ego: AutowareEgo | None = None
        self._settings = settings
        self._sensor_poses = {each.id: Placement.from_degrees(*each.pose) for each in kit}

    def on_actor_added(self, actor: Actor) -> None:
        """Take note of a new actor."""
        if isinstance(actor, EgoVehicle):
            if not self.autoware_ego and self._settings.role_name in ("", actor.role_name):
                self.autoware_ego = actor.add(AutowareEgo(actor, self._settings))
                self.autoware_ego.resources.callback(setattr, self, "cab", None)
        elif (
            self.autoware_ego
            and actor.parent is self.autoware_ego.ego
            and isinstance(actor, Sensor)
        ):
            pose = self._sensor_poses.get(actor.role_name)
            if pose:
                self.autoware_ego.mount_sensor(actor, pose)

    def require(self) -> AutowareEgo:
        """Return the cab, or refuse the message."""
        if not (self.autoware_ego and self.autoware_ego.ready):
            raise InvalidValueError("there is no ego yet")
        return self.autoware_ego


class EgoPublisher(Child):
    """Some of Autoware's topics. As a child of the root, they outlast any ego."""

    def __init__(self, parent: Parent, selector: EgoSelector) -> None:
        super().__init__(parent)
        self.selector = selector

    def publish(self, frame: Frame) -> None:
        autoware_ego = self.selector.autoware_ego
        if autoware_ego and autoware_ego.ego.id in frame.actors:
            autoware_ego.update(frame)  # The ego's own turn comes later, and then it is done.
            if autoware_ego.ready:
                self.publish_ego(autoware_ego, frame)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        """Put this frame's messages into the topics that want them."""
