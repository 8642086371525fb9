"""The verbs topic list, info, echo, hz and pub."""

import argparse
import itertools
import math
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile

from carla_bridge.common.errors import UserError
from carla_bridge.tools.arguments import checked
from carla_bridge.tools.ros_commands import messages
from carla_bridge.tools.ros_commands.session import (
    Session,
    absolute,
    add_list_verb,
    add_verb,
    nearest,
    print_names,
)
from carla_bridge.tools.ros_graph import interface_type, matching_qos, with_policies

MAX_PRINTED_LENGTH = 128
DELIVERY_SECONDS = 0.3
"""How long pub waits after its subscribers have matched, and again after its last message."""
_count, _seconds = checked(lambda it: it.integer(1)), checked(lambda it: it.number(1e-6))


def add_verbs(verbs: Any) -> None:
    """Add the verbs to the command's subparsers."""
    add_list_verb(verbs, _list, "topics")

    add = add_verb(verbs, "info", _info, "print a topic's type, and who uses it").add_argument
    add("topic")
    add("-v", "--verbose", action="store_true", help="print each node with its QoS")

    add_echo_arguments(add_verb(verbs, "echo", echo, "print a topic's messages as YAML"))

    add = add_verb(verbs, "hz", _hz, "print a topic's rate in wall time").add_argument
    add("topic")
    add("-w", "--window", type=_count, default=10000, metavar="N", help="average over N messages")

    parser = add_verb(verbs, "pub", _pub, "publish a message")
    add, times = parser.add_argument, parser.add_mutually_exclusive_group()
    add("topic")
    add("type", help="such as std_msgs/msg/Bool")
    add("values", nargs="?", default="{}", help='the fields as YAML, such as "{data: true}"')
    add("-r", "--rate", type=_seconds, default=1.0, metavar="HZ", help="default: 1")
    add("-p", "--print", type=_count, default=1, metavar="N", help="print only every Nth message")
    times.add_argument(
        "-1", "--once", dest="times", action="store_const", const=1, help="same as -t 1"
    )
    times.add_argument("-t", "--times", type=_count, metavar="N", help="end after N messages")
    add(
        "-w",
        "--wait-matching-subscriptions",
        dest="subscribers",
        type=checked(lambda value: value.integer(0)),
        metavar="N",
        help="first wait for N subscribers (default: 1 with -1 or -t, and otherwise 0)",
    )
    add(
        "--keep-alive",
        type=_seconds,
        default=DELIVERY_SECONDS,
        help="seconds to keep running after the last message",
    )
    _add_qos_arguments(parser)


def add_echo_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb echo."""
    add = parser.add_argument
    add("topic", help="the topic's name, such as /carla/ego_vehicle/vehicle_status")
    add("type", nargs="?", help="the message type (default: that of the topic's publisher)")
    add("--once", action="store_true", help="stop after one message")
    add("--field", help="print only this field, such as pose.pose.position")
    add(
        "-f",
        "--full-length",
        "--full",
        action="store_true",
        help=f"do not cut lists and strings after {MAX_PRINTED_LENGTH} items or characters",
    )
    add("--timeout", type=_seconds, default=math.inf, metavar="SECONDS", help="end after this time")
    _add_qos_arguments(parser)


def _add_qos_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--qos-reliability", choices=("reliable", "best_effort"))
    parser.add_argument("--qos-durability", choices=("volatile", "transient_local"))


def _with_chosen_policies(qos: QoSProfile, options: argparse.Namespace) -> QoSProfile:
    chosen = {name.removeprefix("qos_"): value for name, value in vars(options).items()}
    return with_policies(qos, chosen)


def _nearest_topic(session: Session, topic: str) -> str:
    return nearest(topic, dict(session.node.get_topic_names_and_types()))


def _list(session: Session, options: argparse.Namespace) -> None:
    session.discover()
    print_names(session.node.get_topic_names_and_types(), options)


def _info(session: Session, options: argparse.Namespace) -> None:
    node, topic = session.node, absolute(options.topic)
    session.discover()
    if not (types := dict(node.get_topic_names_and_types()).get(topic)):
        raise UserError(f"unknown topic {topic}{_nearest_topic(session, topic)}")
    end = "\n\n" if options.verbose else "\n"
    print(f"Type: {types[0] if len(types) == 1 else types}", end=end)
    for role, endpoints in (
        ("Publisher", node.get_publishers_info_by_topic(topic)),
        ("Subscription", node.get_subscriptions_info_by_topic(topic)),
    ):
        print(f"{role} count: {len(endpoints)}", end=end)
        for endpoint in endpoints if options.verbose else ():
            print(endpoint, end=end)


def _subscribe(
    session: Session, options: argparse.Namespace, callback: Callable[[Any], None], *, raw: bool
) -> None:
    """Wait for a topic's publisher, then subscribe, and wait for the first message."""
    node, topic, received = session.node, absolute(options.topic), list[bool]()
    given_type = getattr(options, "type", None) and interface_type(options.type)
    timeout = getattr(options, "timeout", math.inf)
    publishers = session.wait_for(
        lambda: node.get_publishers_info_by_topic(topic),
        lambda: f"a publisher of {topic}{_nearest_topic(session, topic)}",
        timeout,
    )
    message_type = given_type or interface_type(publishers[0].topic_type)
    _require_type(topic, message_type, publishers)
    with suppress(IndexError):  # An array of a new message is empty.
        messages.field_of(message_type(), getattr(options, "field", None) or "")

    def on_message(message: Any) -> None:
        received[:] = [True]
        callback(message)

    qos = _with_chosen_policies(matching_qos(publishers), options)
    node.create_subscription(message_type, topic, on_message, qos, raw=raw)
    session.wait_for(lambda: received, lambda: f"a message on {topic}", timeout)


def _require_type(topic: str, message_type: Any, endpoints: list[Any]) -> None:
    ours = f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
    if endpoints and ours not in {each.topic_type for each in endpoints}:
        raise UserError(f"the type of {topic} is {endpoints[0].topic_type}, not {ours}")


def echo(session: Session, options: argparse.Namespace) -> None:
    """Print a topic's messages."""
    printed, deadline = list[bool](), time.monotonic() + options.timeout

    def show(message: Any) -> None:
        if options.once and printed:
            return
        try:
            part = messages.field_of(message, options.field or "")
        except IndexError:
            print(f"This message has no {options.field}: the array is too short", file=sys.stderr)
            return
        limit = None if options.full_length else MAX_PRINTED_LENGTH
        text = messages.to_yaml(part, limit) if messages.is_message(part) else f"{part}\n"
        print(text, end="---\n", flush=True)
        printed[:] = [True]

    session.runs_until_stopped = not options.once
    _subscribe(session, options, show, raw=False)
    session.spin(deadline - time.monotonic(), lambda: options.once and printed)


def _hz(session: Session, options: argparse.Namespace) -> None:
    session.runs_until_stopped = True
    arrivals: deque[float] = deque(maxlen=options.window + 1)
    _subscribe(session, options, lambda _: arrivals.append(time.monotonic()), raw=True)

    def has_news() -> bool:
        return arrivals[-1] > reported

    while True:
        reported = arrivals[-1]
        session.spin(1.0)
        session.wait_for(has_news, lambda: f"another message on {options.topic}")
        gaps = np.diff(arrivals)
        print(
            f"average rate: {1 / gaps.mean():.3f}\n\tmin: {gaps.min():.3f}s max: {gaps.max():.3f}s "
            f"std dev: {gaps.std():.5f}s window: {len(gaps)}",
            flush=True,
        )


def _pub(session: Session, options: argparse.Namespace) -> None:
    node, topic, message_type = session.node, absolute(options.topic), interface_type(options.type)

    def message() -> Any:
        return messages.from_yaml(message_type, options.values, node.get_clock().now().to_msg())

    session.runs_until_stopped = not options.times
    message()  # Wrong values are refused before any wait.
    # Transient local durability matches every subscription, including those that ask for it.
    qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = node.create_publisher(message_type, topic, _with_chosen_policies(qos, options))

    def has_subscribers(count: int) -> bool:
        _require_type(topic, message_type, node.get_subscriptions_info_by_topic(topic))
        return bool(publisher.get_subscription_count() >= count)

    if wanted := int(bool(options.times)) if options.subscribers is None else options.subscribers:
        session.wait_for(
            lambda: has_subscribers(wanted),
            lambda: f"at least {wanted} subscriber(s) of {topic}{_nearest_topic(session, topic)}",
        )
        session.spin(DELIVERY_SECONDS)  # The subscriber may not have matched this publisher yet.
    print("publisher: beginning loop")
    start, is_checked = time.monotonic(), bool(wanted)
    for number in itertools.islice(itertools.count(1), options.times):
        session.spin(start + (number - 1) / options.rate - time.monotonic())
        content = message()
        publisher.publish(content)
        if not number % options.print:
            print(f"publishing #{number}: {content}\n", flush=True)
        if (
            not is_checked
            and (is_checked := time.monotonic() > start + 3)
            and not has_subscribers(1)
        ):
            print(f"{topic} has no subscriber{_nearest_topic(session, topic)}", file=sys.stderr)
    session.spin(options.keep_alive)
