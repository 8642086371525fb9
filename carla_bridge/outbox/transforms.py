"""The transform tree, broadcast through the outbox."""

from contextlib import ExitStack
from dataclasses import replace

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage
from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster

from carla_bridge.outbox.buffer import Order
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.routing import LATCHED_LAST, VOLATILE
from carla_bridge.outbox.topic import Topic


class _Diversion:
    """Plays node and publisher for a broadcaster, so that its messages are routed and recorded."""

    def __init__(self, topic: Topic) -> None:
        self.publish = topic.put

    def create_publisher(self, *arguments: object, **keywords: object) -> "_Diversion":
        return self


class Transforms:
    """Gathers a frame's transforms into one message, with one transform for each child frame."""

    def __init__(self, outbox: Outbox, owner: ExitStack, *, ground_truth: bool = True) -> None:
        self.has_ground_truth = ground_truth
        """Whether the map is joined to the free actors."""
        first = Order.TRANSFORMS
        self.topic = outbox.topic(
            owner, "/tf", TFMessage, replace(VOLATILE, depth=100), order=first
        )
        self._static = outbox.topic(owner, "/tf_static", TFMessage, LATCHED_LAST, order=first)
        self._broadcaster = TransformBroadcaster(_Diversion(self.topic))
        self._moving: dict[str, TransformStamped] = {}
        self._mounts: dict[str, TransformStamped] = {}
        self._mounts_changed = False

    def put(self, transform: TransformStamped) -> None:
        """Add a transform to this frame."""
        self._moving[transform.child_frame_id] = transform

    def mount(self, transform: TransformStamped) -> None:
        """Add or move a fixed frame."""
        self._mounts[transform.child_frame_id] = transform
        self._mounts_changed = True

    def unmount(self, child_frame: str) -> None:
        """Remove a fixed frame, if there is one."""
        self._mounts_changed |= self._mounts.pop(child_frame, None) is not None

    def send(self) -> None:
        """Hand over what has gathered."""
        if self._mounts_changed:
            self._mounts_changed = False
            # A broadcaster neither updates nor forgets a frame, so each change needs a new one.
            broadcaster = StaticTransformBroadcaster(_Diversion(self._static))
            broadcaster.sendTransform(list(self._mounts.values()))
        if self._moving:
            self._broadcaster.sendTransform(list(self._moving.values()))
            self._moving.clear()
