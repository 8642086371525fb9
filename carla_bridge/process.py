"""The life of a process that runs a node: start-up, signals, callbacks and the exit status."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import rclpy
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from carla_bridge.errors import UserError, exit_status

EXIT_SECONDS = 2.6
"""A signal ends the process within this, even if a call to a dead server is still waiting."""
POLL_SECONDS = 0.05
MAX_PASSES = 20
"""Bounds a round of callbacks, so that a flood of messages cannot keep the caller from its work."""

stopping = threading.Event()
"""Set by SIGINT and SIGTERM."""


class Callbacks:
    """Runs a node's callbacks on the calling thread, at the moments that the caller chooses."""

    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._node = node
        self._pass_due = 0.0
        self._alarm = node.create_guard_condition(lambda: None)

    def wake(self) -> None:
        """End a wait in serve early. Any thread may call this."""
        self._alarm.trigger()

    def serve(self, seconds: float = 0.0) -> bool:
        """Wait a short while for a callback, then run all that are ready. False means stop."""
        if seconds > 0 and not stopping.is_set():
            self._executor.spin_once(min(seconds, POLL_SECONDS))
        # A pass of the executor costs as much as a small frame. A caller in a hurry gets its
        # messages without one, and its services and events a little later.
        run_pass, now = self._take_messages, time.monotonic()
        if seconds > 0 or now >= self._pass_due:
            run_pass, self._pass_due = self._run_pass, now + 2 * POLL_SECONDS
        # A pass takes one message from each subscription, so only an empty one shows the end.
        for _ in range(MAX_PASSES):
            if not run_pass():
                break
        return not stopping.is_set()

    def _take_messages(self) -> int:
        count = 0
        for reader in list(self._node.subscriptions):
            with suppress(InvalidHandle), reader.handle:  # A callback may have destroyed it.
                # Counting is far cheaper than taking nothing. Humble cannot count.
                is_fed = getattr(reader.handle, "get_publisher_count", lambda: 1)()
                if taken := is_fed and reader.handle.take_message(reader.msg_type, reader.raw):
                    reader.callback(taken[0])
                    count += 1
        return count

    def _run_pass(self) -> int:
        count = 0
        try:
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if handler.exception():
                    raise handler.exception()
                count += 1
        except TimeoutException:
            return count


def run(program: Callable[[], None], *, help_text: str) -> NoReturn:
    """Run a program between ROS start-up and shutdown. It should return once stopping is set."""
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(help_text)
        sys.exit(0)
    _watch_signals()
    try:
        status = exit_status(lambda: _with_ros(program))
    except Exception:
        traceback.print_exc()
        status = 1
    _exit(status)


def spin(make_node: Callable[[], Node], *, help_text: str) -> NoReturn:
    """Run a node that lives on its callbacks alone."""

    def program() -> None:
        node = make_node()
        try:
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while not stopping.is_set():
                executor.spin_once(POLL_SECONDS)
        finally:
            node.destroy_node()

    run(program, help_text=help_text)


def _with_ros(program: Callable[[], None]) -> None:
    try:
        stray = remove_ros_args(sys.argv)[1:]
        rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise UserError(f"ROS cannot start: {error}") from None
    try:
        if stray:
            raise UserError(
                f'unexpected "{stray[0]}"; give parameters as --ros-args -p name:=value'
            )
        program()
    finally:
        rclpy.try_shutdown()


def _watch_signals() -> None:
    """Python runs no handler during a call into CARLA, but a thread can read the wake-up pipe."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while os.read(reader, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        stopping.set()
        time.sleep(EXIT_SECONDS)
        print(f"Still waiting {EXIT_SECONDS:g} s after the signal; exiting", file=sys.stderr)
        _exit(1)

    threading.Thread(target=watch, name="signals", daemon=True).start()


def _exit(status: int) -> NoReturn:
    # The CARLA client's threads can abort the process if they call into a finalising interpreter.
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)
