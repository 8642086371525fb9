"""The description of one object to spawn, from a spawn file or a service request."""

from dataclasses import dataclass, field

from carla_bridge import deprecated
from carla_bridge.convert.axes import Placement
from carla_bridge.settings.parameters import SpawnPoint
from carla_bridge.tree.actor import SpawnHints

ORIGIN: SpawnPoint = (0.0,) * 6


@dataclass(frozen=True)
class SpawnEntry:
    """An actor or pseudo sensor to spawn, with the entries that are attached to it.

    The fields frame_id, private, is_from_file, namespace and is_ego are as in SpawnHints.
    """

    type: str
    id: str
    where: str
    """Where the entry comes from. Messages about the entry begin with this."""
    pose: SpawnPoint = ()
    """The pose in ROS axes, in the map or on the parent. If it is empty, one of the map's spawn
    points is used."""
    attributes: dict[str, str] = field(default_factory=dict)
    frame_id: str = ""
    children: tuple["SpawnEntry", ...] = ()
    private: bool = False
    is_from_file: bool = False
    namespace: str = ""
    is_ego: bool = False
    optional: bool = False
    """Whether the server may lack the type. A vehicle or walker is then replaced by a substitute,
    and anything else is skipped."""

    def hints(self, mount: Placement | None = None) -> SpawnHints:
        """Return the hints for the tree object of this entry's actor."""
        return SpawnHints(
            mount, self.frame_id, self.private, self.is_from_file, self.namespace, self.is_ego
        )

    @property
    def is_pseudo(self) -> bool:
        """Whether it is a pseudo sensor, which exists only in the bridge."""
        return is_pseudo(self.type)

    @property
    def is_sensor(self) -> bool:
        """Whether it is a sensor or a pseudo sensor."""
        return is_sensor(self.type)


def is_pseudo(type_id: str) -> bool:
    """Return True if a type is a pseudo sensor, which the server never sees."""
    return ".pseudo." in type_id


def is_sensor(type_id: str) -> bool:
    """Return True if a type is a sensor or a pseudo sensor."""
    return type_id.startswith("sensor") or is_pseudo(type_id)


deprecated.forward_old_names(__name__)
