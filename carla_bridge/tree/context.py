"""What the objects of one tree share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import carla

from carla_bridge.log import Log
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.settings import Settings
from carla_bridge.tree.naming import Naming

if TYPE_CHECKING:
    from carla_bridge.tree.frame import Frame
    from carla_bridge.tree.sensors.manager import SensorManager


@dataclass
class Context:
    """The client and the world are absent while a config is being checked."""

    settings: Settings
    outbox: Outbox
    transforms: Transforms
    naming: Naming
    sensors: "SensorManager"
    log: Log
    client: carla.Client
    world: carla.World
    ego_names: frozenset[str]
    frame: "Frame | None" = field(default=None, init=False)
    """The latest frame."""

    @property
    def map_frame(self) -> str:
        """The id of the world's frame."""
        return self.naming.map_frame

    def send(self) -> None:
        """Flush the outbox, transforms included."""
        self.transforms.send()
        self.outbox.flush()
