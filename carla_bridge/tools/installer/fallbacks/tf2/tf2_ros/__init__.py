"""A fallback for the two broadcasters of tf2_ros, which the ROS 2 wheels lack."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

Transforms = TransformStamped | list[TransformStamped]


def _listed(transform: Transforms) -> list[TransformStamped]:
    return list(transform) if hasattr(transform, "__iter__") else [transform]


class TransformBroadcaster:
    """A publisher of transforms on /tf."""

    def __init__(self, node: Node, qos: QoSProfile | int | None = None) -> None:
        self.pub_tf = node.create_publisher(TFMessage, "/tf", 100 if qos is None else qos)

    def sendTransform(self, transform: Transforms) -> None:  # noqa: N802
        """Publish one transform or several, as one message."""
        self.pub_tf.publish(TFMessage(transforms=_listed(transform)))


class StaticTransformBroadcaster:
    """A latched publisher on /tf_static. As in Jazzy, a child frame keeps its first transform."""

    def __init__(self, node: Node, qos: QoSProfile | int | None = None) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.pub_tf = node.create_publisher(
            TFMessage, "/tf_static", latched if qos is None else qos
        )
        self._by_child: dict[str, TransformStamped] = {}

    def sendTransform(self, transform: Transforms) -> None:  # noqa: N802
        """Publish these transforms together with all earlier ones."""
        for each in _listed(transform):
            self._by_child.setdefault(each.child_frame_id, each)
        self.pub_tf.publish(TFMessage(transforms=list(self._by_child.values())))
