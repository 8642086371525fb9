"""What the objects of one tree share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import carla

from carla_bridge.log import Log
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.settings import Settings
from carla_bridge.tree.naming import Naming
from carla_bridge.tree.origin import Origin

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
    commanded_at: dict[int, float] = field(default_factory=dict)
    """When each ego got the command that is still in force, in simulated seconds."""
    is_lost: Callable[[], bool] = field(default=bool)
    """Whether the server has gone, so that a call's failure says nothing about its subject."""
    release: tuple[int, ...] = ()
    """The numbers of the server's version, if it has any."""
    origin: Origin = field(default_factory=Origin)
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
