"""Selects the ego that Autoware drives, and defines the base class of its publishers."""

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
"""Volatile durability, which matches both Autoware's volatile and transient-local publishers."""


class EgoSelector:
    """The object that chooses the ego for Autoware and gives it an AutowareEgo.

    It chooses the first ego or, if role_name is set, the ego with that role name. An ego that
    replaces it gets a new AutowareEgo.
    """

    def __init__(self, settings: AutowareSettings, kit: Iterable[SpawnEntry]) -> None:
        self.autoware_ego: AutowareEgo | None = None
        self._settings = settings
        self._sensor_poses = {each.id: Placement.from_degrees(*each.pose) for each in kit}

    def on_actor_added(self, actor: Actor) -> None:
        """Select a new actor if it is a suitable ego, or mount it if it is a sensor of the kit."""
        if isinstance(actor, EgoVehicle):
            if not self.autoware_ego and self._settings.role_name in ("", actor.role_name):
                self.autoware_ego = actor.add(AutowareEgo(actor, self._settings))
                self.autoware_ego.resources.callback(setattr, self, "autoware_ego", None)
        elif (
            self.autoware_ego
            and actor.parent is self.autoware_ego.ego
            and isinstance(actor, Sensor)
        ):
            pose = self._sensor_poses.get(actor.role_name)
            if pose:
                self.autoware_ego.mount_sensor(actor, pose)

    def require(self) -> AutowareEgo:
        """Return the selected ego's adapter, or raise InvalidValueError if none is ready."""
        if not (self.autoware_ego and self.autoware_ego.ready):
            raise InvalidValueError("there is no ego yet")
        return self.autoware_ego


class EgoPublisher(Child):
    """The base class for a group of Autoware's topics about the ego.

    It is a child of the tree's root, so its topics outlast any ego.
    """

    def __init__(self, parent: Parent, selector: EgoSelector) -> None:
        super().__init__(parent)
        self.selector = selector

    def publish(self, frame: Frame) -> None:
        autoware_ego = self.selector.autoware_ego
        if autoware_ego and autoware_ego.ego.id in frame.actors:
            # The tree visits the ego later, and that second update does nothing.
            autoware_ego.update(frame)
            if autoware_ego.ready:
                self.publish_ego(autoware_ego, frame)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        """Publish this frame's messages on the topics that want them."""
