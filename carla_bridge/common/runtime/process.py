"""The life of a process that runs a node: start-up, signals and the exit status."""

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from typing import NoReturn

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.signals import ending_signals

EXIT_SECONDS = 2.6
"""A signal ends the process within this, even if a call to a dead server is still waiting."""
POLL_SECONDS = 0.05

stopping = threading.Event()
"""Set by SIGINT, SIGTERM and SIGHUP."""
signals, _signal_writer = os.pipe()
"""A pipe that becomes readable when one of those signals arrives, even if no Python code can
run."""


def run(program: Callable[[], None], ros_arguments: Sequence[str] = ()) -> NoReturn:
    """Run a program between ROS start-up and shutdown. It should return once stopping is set."""
    _watch_signals()
    gc.freeze()  # The imported modules stay, so no collection needs to scan them again.
    try:
        _exit(exit_status(lambda: _with_ros(program, [sys.argv[0], *ros_arguments])))
    except Exception:
        _exit(1, traceback.format_exc())


def run_node(program: Callable[[], None], *, help_text: str) -> NoReturn:
    """Run a program that takes only ROS's command-line arguments, or print help_text for --help."""
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(help_text)
        sys.exit(0)
    run(program, sys.argv[1:])


def spin(make_node: Callable[[], Node], *, help_text: str) -> NoReturn:
    """Run a node that does all its work in callbacks, until the process is stopped."""

    def program() -> None:
        node = make_node()
        try:
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while not stopping.is_set():
                executor.spin_once(POLL_SECONDS)
        finally:
            node.destroy_node()

    run_node(program, help_text=help_text)


def _with_ros(program: Callable[[], None], arguments: list[str]) -> None:
    try:
        unexpected = remove_ros_args(arguments)[1:]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise UserError(f"ROS cannot start: {error}") from None
    try:
        if unexpected:
            raise UserError(
                f'unexpected "{unexpected[0]}"; give parameters as --ros-args -p name:=value'
            )
        program()
    finally:
        rclpy.try_shutdown()


def _watch_signals() -> None:
    """Start a thread that sets stopping on a signal to end, and exits after EXIT_SECONDS.

    Python runs no signal handler during a call into CARLA, but a thread can read the wake-up pipe.
    """
    os.set_blocking(_signal_writer, False)
    signal.set_wakeup_fd(_signal_writer, warn_on_full_buffer=False)
    ending = ending_signals()
    for number in ending:
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while (number := os.read(signals, 1))[0] not in ending:
            pass
        os.write(_signal_writer, number)
        stopping.set()
        time.sleep(EXIT_SECONDS)
        _exit(1, f"Still waiting {EXIT_SECONDS:g} s after the signal; exiting\n")

    threading.Thread(target=watch, name="signals", daemon=True).start()


def _exit(status: int, message: str = "") -> NoReturn:
    """End the process, even if nobody reads its output any more."""
    # The CARLA client's threads can abort the process if they call into a finalising interpreter.
    try:
        print(message, end="", file=sys.stderr, flush=True)
        sys.stdout.flush()
    finally:
        os._exit(status)
