"""Publishes /tf and /tf_static through the outbox."""

from contextlib import ExitStack
from dataclasses import replace

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage
from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster

from carla_bridge import deprecated
from carla_bridge.outbox.buffer import Order
from carla_bridge.outbox.outbox import Outbox
from carla_bridge.outbox.routing import LATCHED_LAST, VOLATILE
from carla_bridge.outbox.topic import Topic


class _BroadcasterNode:
    """The object that a tf2 broadcaster is given as its node, and then uses as its publisher.

    It passes the broadcaster's messages to a Topic, so that the config's rules apply to them and
    they are recorded.
    """

    def __init__(self, topic: Topic) -> None:
        self.publish = topic.put

    def create_publisher(self, *arguments: object, **keywords: object) -> "_BroadcasterNode":
        return self


class Transforms:
    """A collection of the transforms of one simulation frame, which is published as one message.

    It keeps one transform for each child frame. Static transforms are published again whenever one
    of them changes.
    """

    def __init__(self, outbox: Outbox, owner: ExitStack, *, ground_truth: bool = True) -> None:
        self.has_ground_truth = ground_truth
        """Whether transforms from the map to the actors without a parent are published."""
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
        """Add a transform to the next message on /tf."""
        self._dynamic_transforms[transform.child_frame_id] = transform

    def put_static(self, transform: TransformStamped) -> None:
        """Add or replace a static transform."""
        self._static_transforms[transform.child_frame_id] = transform
        self._static_changed = True

    def remove_static(self, child_frame: str) -> None:
        """Remove the static transform of a child frame, if it has one."""
        self._static_changed |= self._static_transforms.pop(child_frame, None) is not None

    def send(self) -> None:
        """Put the collected transforms into the outbox, and the static ones if they changed."""
        if self._static_changed:
            self._static_changed = False
            # A broadcaster neither updates nor forgets a frame, so each change needs a new one.
            broadcaster = StaticTransformBroadcaster(_BroadcasterNode(self._static_topic))
            broadcaster.sendTransform(list(self._static_transforms.values()))
        if self._dynamic_transforms:
            self._broadcaster.sendTransform(list(self._dynamic_transforms.values()))
            self._dynamic_transforms.clear()


deprecated.forward_old_names(__name__)
