"""Reads, declares and updates the parameters of an rclpy node."""

from collections.abc import Callable, Mapping

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.parameters import Kind, Parameters, is_ros_own


def given_parameters(node: Node) -> dict[str, object]:
    """Return the parameters that the user gave to a node that declares them automatically."""
    everything = node.get_parameters_by_prefix("")
    return {name: each.value for name, each in everything.items() if not is_ros_own(name)}


def given_overrides(node: Node) -> dict[str, object]:
    """Return the node's qos_overrides, except those of ROS's own subscription to /clock."""
    found = node.get_parameters_by_prefix("qos_overrides")
    return {
        f"qos_overrides.{name}": each.value
        for name, each in found.items()
        if not _is_clock_parameter(f"qos_overrides.{name}")
    }


def as_parameter_values(raw: Mapping[str, object]) -> dict[str, Value]:
    """Wrap raw parameter values in Values, whose errors name the parameter."""
    return {name: Value(value, "parameter", name) for name, value in raw.items()}


def declare_parameters(node: Node, values: Parameters) -> None:
    """Declare the parameters anew, so that `ros2 param` shows the values that are in effect.

    That holds wherever a value came from and whatever type it was given as.
    """
    for name, field in values.parameters().items():
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        value, live = getattr(values, name), field.metadata["live"]
        descriptor = ParameterDescriptor(
            description=field.metadata["meaning"], read_only=not live, dynamic_typing=live
        )
        shown = (list(value) or "") if isinstance(value, tuple) else value
        node.declare_parameter(name, shown, descriptor, ignore_override=True)


def apply_changes(
    node: Node,
    values: Kind,
    on_change: Callable[[Kind], None] = lambda changed: None,
    **on_set_of: Callable[[Kind], None],
) -> None:
    """Handle `ros2 param set`, refusing changes to all but the live parameters.

    on_change is called for every request, and a keyword's callback when the parameter of that name
    is set. Each gets all the new values, and may refuse them by raising UserError.
    """
    live = [name for name, field in values.parameters().items() if field.metadata["live"]]

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal values
        requested = {
            each.name: each.value for each in parameters if not _is_clock_parameter(each.name)
        }
        try:
            for name in requested.keys() - live:
                raise UserError(f"{name} can be set only at start-up")
            if requested:
                changed = values.updated(as_parameter_values(requested))
                on_change(changed)
                for name in filter(requested.__contains__, on_set_of):
                    on_set_of[name](changed)
                values = changed
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _is_clock_parameter(name: str) -> bool:
    return name == "use_sim_time" or name.startswith("qos_overrides./clock.subscription.")
