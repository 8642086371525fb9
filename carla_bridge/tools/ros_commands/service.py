"""The verbs service list and call."""

import argparse
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.tools.ros_commands import messages
from carla_bridge.tools.ros_commands.session import (
    Session,
    absolute,
    add_list_verb,
    add_verb,
    nearest,
    print_names,
)
from carla_bridge.tools.ros_graph import interface_type


def add_verbs(verbs: Any) -> None:
    """Add the verbs to the command's subparsers."""
    add_list_verb(verbs, _list, "services")
    add = add_verb(verbs, "call", _call, "call a service").add_argument
    add("service")
    add("type", help="such as carla_msgs/srv/GetBlueprints")
    add("values", nargs="?", default="{}", help='the request as YAML, such as "{filter: walker*}"')


def _list(session: Session, options: argparse.Namespace) -> None:
    session.discover()
    print_names(session.node.get_service_names_and_types(), options)


def _call(session: Session, options: argparse.Namespace) -> None:
    node, name = session.node, absolute(options.service, "service")
    service = interface_type(options.type, "srv")
    request = messages.from_yaml(service.Request, options.values, node.get_clock().now().to_msg())
    client = node.create_client(service, name)
    own_type = f"{service.__module__.partition('.')[0]}/srv/{service.__name__}"

    def is_ready() -> bool:
        types = dict(node.get_service_names_and_types()).get(name, [])
        if not client.service_is_ready() and (others := sorted(set(types) - {own_type})):
            raise UserError(f"the type of {name} is {others[0]}, not {own_type}")
        return bool(client.service_is_ready())

    session.wait_for(
        is_ready,
        lambda: f"the service {name}{nearest(name, dict(node.get_service_names_and_types()))}",
    )
    print(f"requester: making request: {request}\n", flush=True)
    print(f"response:\n{session.call(client, request)}\n")
