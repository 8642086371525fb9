"""The verbs param list, get and set."""

import argparse
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python

from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.tools.ros_commands.messages import parse_yaml
from carla_bridge.tools.ros_commands.session import Session, absolute, add_verb, is_hidden, nearest

TIMEOUT_SECONDS = 10.0
_SERVICES = {
    ListParameters: "list_parameters",
    GetParameters: "get_parameters",
    SetParameters: "set_parameters",
}
_LABELS = {
    Parameter.Type.BOOL: "Boolean value is:",
    Parameter.Type.INTEGER: "Integer value is:",
    Parameter.Type.DOUBLE: "Double value is:",
    Parameter.Type.STRING: "String value is:",
    Parameter.Type.BYTE_ARRAY: "Byte values are:",
    Parameter.Type.BOOL_ARRAY: "Boolean values are:",
    Parameter.Type.INTEGER_ARRAY: "Integer values are:",
    Parameter.Type.DOUBLE_ARRAY: "Double values are:",
    Parameter.Type.STRING_ARRAY: "String values are:",
}


def add_verbs(verbs: Any) -> None:
    """Add the verbs to the command's subparsers."""
    add = add_verb(verbs, "list", _list, "list the parameters of a node, or of all").add_argument
    add("node", nargs="?")

    add = add_verb(verbs, "get", _get, "print a parameter's value").add_argument
    add("node", help="such as /carla_ros_bridge")
    add("name")
    add("--hide-type", action="store_true", help="print only the value")

    add = add_verb(verbs, "set", _set, "change a parameter").add_argument
    add("node", help="such as /carla_ros_bridge")
    add("name")
    add("value", help="as YAML")


def _nodes(session: Session) -> list[str]:
    """Return the full names of the nodes that have parameters."""
    suffix = f"/{_SERVICES[ListParameters]}"
    services = dict(session.node.get_service_names_and_types())
    return sorted(name.removesuffix(suffix) for name in services if name.endswith(suffix))


def _call(session: Session, node: str, service: Any, **fields: Any) -> Any:
    node = absolute(node, "node")
    client = session.node.create_client(service, f"{node}/{_SERVICES[service]}")
    session.wait_for(
        client.service_is_ready,
        lambda: f"the node {node}{nearest(node, _nodes(session))}",
        TIMEOUT_SECONDS,
    )
    return session.call(client, service.Request(**fields), TIMEOUT_SECONDS)


def _names(session: Session, node: str) -> list[str]:
    return sorted(_call(session, node, ListParameters).result.names)


def _unknown(session: Session, options: argparse.Namespace) -> UserError | None:
    if options.name in (names := _names(session, options.node)):
        return None
    advice = suggestion(options.name, names)
    return UserError(f'{options.node} has no parameter "{options.name}"{advice}')


def _list(session: Session, options: argparse.Namespace) -> None:
    if not options.node:
        session.discover()
    for node in [options.node] if options.node else _nodes(session):
        if options.node or not is_hidden(node):
            heading = "" if options.node else f"{node}:\n"
            print(heading, *(f"  {name}\n" for name in _names(session, node)), sep="", end="")


def _get(session: Session, options: argparse.Namespace) -> None:
    values = _call(session, options.node, GetParameters, names=[options.name]).values
    if not (values and values[0].type):
        if error := _unknown(session, options):
            raise error
        print("Parameter not set.")
    else:
        labels = [] if options.hide_type else [_LABELS[Parameter.Type(values[0].type)]]
        print(*labels, parameter_value_to_python(values[0]))


def _require_64_bits(value: Any) -> None:
    """Raise OverflowError if a value has an integer that a parameter cannot hold."""
    items = value if isinstance(value, list) else [value]
    if any(isinstance(each, int) and not -(2**63) <= each < 2**63 for each in items):
        raise OverflowError


def _set(session: Session, options: argparse.Namespace) -> None:
    try:
        value = parse_yaml(options.value, "value")
        _require_64_bits(value)
        parameter = Parameter(options.name, value=options.value if value is None else value)
        request = parameter.to_parameter_msg()
    except (UserError, TypeError):  # Any value without a ROS parameter type is sent as a string.
        request = Parameter(options.name, value=options.value).to_parameter_msg()
    except OverflowError:
        raise UserError(f"{options.value[:80]} does not fit into 64-bit integers") from None
    (result,) = _call(session, options.node, SetParameters, parameters=[request]).results
    if not result.successful:
        raise _unknown(session, options) or UserError(f"Setting parameter failed: {result.reason}")
    print("Set parameter successful" + (f": {result.reason}" if result.reason else ""))
