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


class _BroadcasterNode:
    """Plays node and publisher for a broadcaster, so that its messages are routed and recorded."""

    def __init__(self, topic: Topic) -> None:
        self.publish = topic.put

    def create_publisher(self, *arguments: object, **keywords: object) -> "_BroadcasterNode":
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
        self._static_topic = outbox.topic(owner, "/tf_static", TFMessage, LATCHED_LAST, order=first)
        self._broadcaster = TransformBroadcaster(_BroadcasterNode(self.topic))
        self._dynamic_transforms: dict[str, TransformStamped] = {}
        self._static_transforms: dict[str, TransformStamped] = {}
        self._static_changed = False

    def put(self, transform: TransformStamped) -> None:
        """Add a transform to this frame."""
        self._dynamic_transforms[transform.child_frame_id] = transform

    def mount(self, transform: TransformStamped) -> None:
        """Add or move a fixed frame."""
        self._static_transforms[transform.child_frame_id] = transform
        self._static_changed = True

    def unmount(self, child_frame: str) -> None:
        """Remove a fixed frame, if there is one."""
        self._static_changed |= self._static_transforms.pop(child_frame, None) is not None

    def send(self) -> None:
        """Hand over what has gathered."""
        if self._static_changed:
            self._static_changed = False
            # A broadcaster neither updates nor forgets a frame, so each change needs a new one.
            broadcaster = StaticTransformBroadcaster(_BroadcasterNode(self._static_topic))
            broadcaster.sendTransform(list(self._static_transforms.values()))
        if self._dynamic_transforms:
            self._broadcaster.sendTransform(list(self._dynamic_transforms.values()))
            self._dynamic_transforms.clear()
