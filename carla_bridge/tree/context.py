"""The ROS side of a tree, which is all that its objects have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

from carla_bridge import deprecated
from carla_bridge.common.log import Log
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.transforms import Transforms
from carla_bridge.tree import legacy
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.naming import Naming

KeptAttributes = dict[tuple[type, int, int], dict[str, object]]
"""The values of children's kept_on_reconnect, by their class, their parent's id and their own."""


@legacy.add_root_lookup
@dataclass
class TreeContext:
    """Holds no server, no settings and no other object: whoever needs those is given them."""

    outbox: Outbox
    transforms: Transforms
    naming: Naming
    log: Log
    is_lost: Callable[[], bool]
    """Whether the server has gone, so that a call's failure says nothing about its subject."""
    frame: Frame | None = None
    """The latest frame."""
    kept: KeptAttributes = field(default_factory=dict)
    """From this episode's last tree, until a new child takes them."""

    def send(self) -> None:
        """Flush the outbox, transforms included."""
        self.transforms.send()
        self.outbox.buffer.flush()


deprecated.forward_old_names(__name__)
