"""The ROS side of a tree, which all objects in the tree share."""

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
"""The saved values of kept_on_reconnect. The key is the child's class, its parent's id and its own
id."""


@legacy.add_root_lookup
@dataclass
class TreeContext:
    """The outbox, transforms, names and log that every object in a tree can use.

    It deliberately holds neither the server, nor the settings, nor any of the tree's objects. An
    object that needs one of those gets it as an argument.
    """

    outbox: Outbox
    transforms: Transforms
    naming: Naming
    log: Log
    is_lost: Callable[[], bool]
    """Returns True if the server is lost. A failed call then says nothing about its actor."""
    frame: Frame | None = None
    """The latest frame."""
    kept: KeptAttributes = field(default_factory=dict)
    """The values saved from this episode's previous tree. Each new child takes its own."""

    def send(self) -> None:
        """Flush the outbox, transforms included."""
        self.transforms.send()
        self.outbox.buffer.flush()


deprecated.forward_old_names(__name__)
