"""The hidden node through which a command sees the ROS graph."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from rclpy.node import Node

from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.runtime.process import stopping
from carla_bridge.outbox.names import is_topic
from carla_bridge.tools.arguments import checked

DISCOVERY_SECONDS, QUIET_SECONDS, MAX_DISCOVERY_SECONDS = 1.0, 0.5, 4.0
"""A list waits for DISCOVERY_SECONDS, then for another node, and then until the graph is unchanged
for QUIET_SECONDS. Each of the last two waits lasts at most MAX_DISCOVERY_SECONDS."""
REMINDER_SECONDS = 3.0

_Result = TypeVar("_Result")
Command = Callable[["Session", argparse.Namespace], None]


class Session:
    """A node that exists for one command. Its waits raise KeyboardInterrupt after a signal."""

    def __init__(self, discovery_seconds: float = DISCOVERY_SECONDS) -> None:
        name = f"_carla_bridge_cli_{os.getpid()}"
        self.node = Node(name, start_parameter_services=False)
        self._callbacks, self._discovery_seconds = CallbackRunner(self.node), discovery_seconds
        self.runs_until_stopped = False
        """Whether Ctrl-C is the command's normal end, which gives the exit status 0."""

    def spin(self, seconds: float, done: Callable[[], object] = bool) -> bool:
        """Run callbacks for some time. Return True as soon as done returns a true value."""
        deadline = time.monotonic() + seconds
        while not done():
            if stopping.is_set():
                raise KeyboardInterrupt
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._callbacks.serve(left)
        return True

    def discover(self) -> None:
        """Wait until the other nodes have probably all been discovered."""

        def graph() -> object:
            return self.node.get_topic_names_and_types(), self.node.get_service_names_and_types()

        self.spin(self._discovery_seconds - QUIET_SECONDS)
        self.spin(MAX_DISCOVERY_SECONDS, lambda: len(self.node.get_node_names()) > 1)
        before, deadline = None, time.monotonic() + MAX_DISCOVERY_SECONDS
        while before != (before := graph()) and time.monotonic() < deadline:
            self.spin(QUIET_SECONDS)

    def wait_for(
        self,
        found: Callable[[], _Result],
        what: Callable[[], str],
        timeout: float = float("inf"),
    ) -> _Result:
        """Return the first true value of found. If that takes long, say what is waited for."""
        results: list[_Result] = []

        def done() -> bool:
            results[:] = [found()]
            return bool(results[0])

        if not self.spin(min(timeout, REMINDER_SECONDS), done):
            if timeout > REMINDER_SECONDS:
                print(f"Waiting for {what()}", file=sys.stderr, flush=True)
            if not self.spin(timeout - REMINDER_SECONDS, done):
                raise UserError(f"timed out after {timeout:g} s, waiting for {what()}")
        return results[0]

    def call(self, client: Any, request: Any, timeout: float = float("inf")) -> Any:
        """Call a service that is ready, and return its response."""
        future = client.call_async(request)
        self.wait_for(future.done, lambda: f"the response of {client.srv_name}", timeout)
        return future.result()


def absolute(name: str, kind: str = "topic") -> str:
    """Return a topic's or a service's name with a leading slash, if ROS accepts it."""
    if not is_topic(name) or name.startswith("~"):
        raise UserError(f'"{name}" is not a valid {kind} name')
    return "/" + name.lstrip("/")


def is_hidden(name: str) -> bool:
    """Return True if a part of a name begins with an underscore."""
    return "/_" in name


def nearest(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about a name that was not found."""
    others = [each for each in known if each != name and not is_hidden(each)]
    ends_alike = [each for each in others if each.endswith(name)]
    advice = suggestion(ends_alike[0] if ends_alike else name, others)
    return advice if "did you mean" in advice else ""


def print_names(found: list[tuple[str, list[str]]], options: argparse.Namespace) -> None:
    """Print topics or services, as the options of add_list_verb ask."""
    shown = [each for each in sorted(found) if options.hidden or not is_hidden(each[0])]
    if options.count:
        print(len(shown))
    else:
        for name, types in shown:
            print(f"{name} [{', '.join(types)}]" if options.show_types else name)


def add_verb(verbs: Any, name: str, command: Command, summary: str) -> argparse.ArgumentParser:
    """Add a verb that needs a node, and return its parser."""
    parser: argparse.ArgumentParser = verbs.add_parser(name, help=summary, description=summary)
    runs_in_session(parser, command)
    return parser


def add_list_verb(verbs: Any, command: Command, things: str) -> None:
    """Add the verb list, for "topics" or "services"."""
    add = add_verb(verbs, "list", command, f"list the {things}").add_argument
    add("-t", "--show-types", action="store_true", help="print the types too")
    add("-c", f"--count-{things}", dest="count", action="store_true", help="only count them")
    add(f"--include-hidden-{things}", dest="hidden", action="store_true", help="list hidden ones")


def runs_in_session(parser: argparse.ArgumentParser, command: Command) -> None:
    """Set options.run to a function that creates a session and calls the command with it."""

    def run(options: argparse.Namespace) -> None:
        session = Session(options.spin_time)
        try:
            command(session, options)
        except KeyboardInterrupt:
            if not session.runs_until_stopped:
                raise UserError("interrupted") from None
        finally:
            session.node.destroy_node()

    parser.add_argument(
        "--spin-time",
        type=checked(lambda value: value.number(0)),
        default=DISCOVERY_SECONDS,
        metavar="SECONDS",
        help="least time to wait for the discovery of other nodes before a list (default: 1)",
    )
    parser.add_argument("--no-daemon", action="store_true", help="ignored, as no daemon is used")
    parser.set_defaults(run=run)
