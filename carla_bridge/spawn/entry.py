"""One thing to spawn, as a file or a service request describes it."""

from dataclasses import dataclass, field

from carla_bridge import deprecated
from carla_bridge.convert.axes import Placement
from carla_bridge.settings.parameters import SpawnPoint
from carla_bridge.tree.actor import SpawnHints

ORIGIN: SpawnPoint = (0.0,) * 6


@dataclass(frozen=True)
class SpawnEntry:
    """The pose is in ROS axes, in the map or on the parent. Without one, the map picks a place."""

    type: str
    id: str
    where: str
    """What a message about it begins with."""
    pose: SpawnPoint = ()
    attributes: dict[str, str] = field(default_factory=dict)
    frame_id: str = ""
    children: tuple["SpawnEntry", ...] = ()
    private: bool = False
    is_from_file: bool = False
    namespace: str = ""
    is_ego: bool = False
    """These four are as in Hints."""
    optional: bool = False
    """If the server lacks the type, a vehicle or walker is replaced, and anything else skipped."""

    def hints(self, mount: Placement | None = None) -> SpawnHints:
        """Return what its actor's side of the tree needs to know."""
        return SpawnHints(
            mount, self.frame_id, self.private, self.is_from_file, self.namespace, self.is_ego
        )

    @property
    def is_pseudo(self) -> bool:
        """Whether it exists only in the bridge."""
        return is_pseudo(self.type)

    @property
    def is_sensor(self) -> bool:
        """Whether it is a sensor or a pseudo sensor."""
        return is_sensor(self.type)


def is_pseudo(type_id: str) -> bool:
    """Tell whether a type is one that the server never sees."""
    return ".pseudo." in type_id


def is_sensor(type_id: str) -> bool:
    """Tell whether a type is a sensor or a pseudo sensor."""
    return type_id.startswith("sensor") or is_pseudo(type_id)


deprecated.forward_old_names(__name__)
