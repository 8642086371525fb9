"""carla-bridge echo: prints a topic's messages as YAML."""

import argparse
import array
import importlib
import sys
import time
from typing import Any

import numpy as np
import yaml
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.runtime import process
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.outbox.names import is_topic

MAX_PRINTED_LENGTH = 128


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge echo",
        description="Print the messages of a topic as YAML, as 'ros2 topic echo' does.",
    )
    parser.add_argument("topic", help="the topic's name, such as /carla/ego_vehicle/vehicle_status")
    parser.add_argument("--once", action="store_true", help="stop after one message")
    parser.add_argument(
        "--full",
        action="store_true",
        help=f"do not cut lists and strings after {MAX_PRINTED_LENGTH} items or characters",
    )
    return parser


def plain(value: Any, limit: int | None) -> Any:
    """Convert a message to dicts, lists and scalars.

    Lists and strings are cut after limit items or characters, unless limit is None.
    """
    if hasattr(value, "get_fields_and_field_types"):
        return {
            name: plain(getattr(value, name), limit) for name in value.get_fields_and_field_types()
        }
    if isinstance(value, str):
        return value if value == value[:limit] else f"{value[:limit]}..."
    if isinstance(value, list | array.array | np.ndarray | bytes):
        shown = [plain(item, limit) for item in value[:limit]]
        return shown if len(shown) == len(value) else [*shown, "..."]
    return value.item() if isinstance(value, np.generic) else value


def _subscribe(node: Node, options: argparse.Namespace, publishers: list[Any]) -> None:
    package, _, name = publishers[0].topic_type.split("/")
    try:
        message_type = getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise UserError(f"the type {publishers[0].topic_type} is not installed here") from None
    # Request the strictest QoS that is compatible with every publisher.
    qos = QoSProfile(depth=10)
    if any(each.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for each in publishers):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    if all(each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in publishers):
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL

    def show(message: Any) -> None:
        if not process.stopping.is_set():
            content = plain(message, None if options.full else MAX_PRINTED_LENGTH)
            text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
            print(text, end="---\n", flush=True)
        if options.once:
            process.stopping.set()

    node.create_subscription(message_type, options.topic, show, qos)


def _echo(options: argparse.Namespace) -> None:
    if not is_topic(options.topic):
        raise UserError(f'"{options.topic}" is not a valid topic name')
    node = Node("_carla_bridge_echo", start_parameter_services=False)
    try:
        callbacks, remind_at = CallbackRunner(node), time.monotonic() + 3
        while not (
            publishers := node.get_publishers_info_by_topic(node.resolve_topic_name(options.topic))
        ):
            if not callbacks.serve(1):
                return
            if time.monotonic() > remind_at:
                remind_at = float("inf")
                names = [name for name, _ in node.get_topic_names_and_types() if "/carla" in name]
                advice = suggestion(options.topic, names)
                print(f"Waiting for a publisher of {options.topic}{advice}", file=sys.stderr)
        _subscribe(node, options, publishers)
        while callbacks.serve(1):
            pass
    finally:
        node.destroy_node()


if __name__ == "__main__":
    parsed_options = _parser().parse_args()
    process.run(lambda: _echo(parsed_options))
