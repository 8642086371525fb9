"""Parameters on their way into and out of an rclpy node."""

from collections.abc import Mapping

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from carla_bridge.documents.values import Value
from carla_bridge.parameters import Parameters, is_ros_own


def given(node: Node) -> dict[str, object]:
    """Return the user's parameters of a node that declares whatever it is given."""
    everything = node.get_parameters_by_prefix("")
    return {name: each.value for name, each in everything.items() if not is_ros_own(name)}


def located(raw: Mapping[str, object]) -> dict[str, Value]:
    """Return values whose errors name their parameter."""
    return {name: Value(value, "parameter", name) for name, value in raw.items()}


def declare(node: Node, values: Parameters) -> None:
    """Declare them again, so that `ros2 param` shows what counts, whatever its source and type."""
    for name, field in values.parameters().items():
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        value, live = getattr(values, name), field.metadata["live"]
        about = ParameterDescriptor(
            description=field.metadata["meaning"], read_only=not live, dynamic_typing=live
        )
        shown = (list(value) or "") if isinstance(value, tuple) else value
        node.declare_parameter(name, shown, about, ignore_override=True)
