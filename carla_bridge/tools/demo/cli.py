"""The demo's main program, which starts the other processes and reports on the ego's trip."""

import argparse
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime import process
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.share import packaged_rig
from carla_bridge.tools import viewer
from carla_bridge.tools.arguments import program_name
from carla_bridge.tools.child_processes import ChildProcesses
from carla_bridge.tools.demo.options import parse_options
from carla_bridge.tools.demo.trip_statistics import TripStatistics
from carla_bridge.tools.driving.window import has_display, require_pygame
from carla_bridge.tools.ros_domains import keep_discovery_local

WINDOW = "manual_control"
COMMAND_WAIT_SECONDS = 10.0
WARM_UP_SECONDS = 2.0
"""How many simulated seconds before a screenshot its sensors are subscribed to."""
TERMINAL_STATUS_PERIOD, LOG_STATUS_PERIOD = 0.2, 10.0
CLEAR_LINE = "\x1b[K"
TIME_TOLERANCE = 1e-3


class Demo:
    """One run of the demo. It starts and monitors the processes, and prints the trip's status."""

    def __init__(
        self, options: argparse.Namespace, children: ChildProcesses, trip: TripStatistics
    ) -> None:
        self._options = options
        self._children = children
        self._trip = trip
        self._callbacks = CallbackRunner(trip)

    def run(self) -> None:
        """Run until the time is up, the window is closed or the process is asked to stop."""
        options, trip = self._options, self._trip
        self._start()
        if not self._spin_until(lambda: trip.frames > 0):
            return
        print(_suggestions(trip), flush=True)
        if not options.snapshot:
            self._drive(options.seconds)
        elif not self._drive_and_save(options.seconds, options.snapshot):
            print(f"Stopped early, so {options.snapshot} was not saved.")

    def _start(self) -> None:
        options, children = self._options, self._children
        children.node("driver", "carla_bridge.tools.driving.driver")
        children.node("planner", "carla_bridge.tools.driving.waypoint_publisher", seed=options.seed)
        if has_window := has_display() and not options.headless:
            children.node(WINDOW, "carla_bridge.tools.driving.manual_control")
        if options.view:
            children.start("viewer", viewer.MODULE, [])
        if options.embedded:
            arguments = [
                f"--{name}={getattr(options, name)}" for name in ("traffic", "walkers", "seed")
            ]
            if options.map:
                arguments.append(f"--map={options.map}")
            if not (has_window or options.view or options.snapshot or options.record):
                arguments.append("--lazy-renderer")  # Nothing here subscribes to a camera or lidar.
            port = children.simulator(*arguments)
            if port is None:
                return
            print(f"The embedded simulator is on 127.0.0.1:{port}.", flush=True)
            server = {"host": "127.0.0.1", "port": port}
        else:
            server = {"host": options.host, "port": options.port, "town": options.map}
        children.node(
            "bridge",
            "carla_bridge.node",
            **server,
            objects_definition_file=packaged_rig(),
            real_time_factor=options.real_time_factor,
            record=options.record,
            # In lock-step the driver misses no frame, however fast the world runs and however busy
            # the machine is.
            synchronous_mode_wait_for_vehicle_control_command=True,
            lock_step_egos=self._trip.options.role_name,  # Another ego may have no driver.
            control_wait_timeout=COMMAND_WAIT_SECONDS,
            sensor_timeout=COMMAND_WAIT_SECONDS,
            timeout=COMMAND_WAIT_SECONDS,
        )

    def _drive(self, seconds: float) -> bool:
        """Print the status until the trip has lasted this many simulated seconds.

        A terminal gets one line that is overwritten, and a log gets a new line now and then. Return
        False if the user ends the demo first.
        """
        is_terminal = sys.stdout.isatty()
        period = TERMINAL_STATUS_PERIOD if is_terminal else LOG_STATUS_PERIOD
        due = time.monotonic() + period

        def is_time_up() -> bool:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + period
                print(
                    self._trip.status(), end=f"{CLEAR_LINE}\r" if is_terminal else "\n", flush=True
                )
            return self._trip.seconds >= seconds - TIME_TOLERANCE

        try:
            return self._spin_until(is_time_up)
        finally:
            print(f"\r{CLEAR_LINE}" if is_terminal else "", end="", flush=True)

    def _spin_until(self, done: Callable[[], bool]) -> bool:
        """Run ROS callbacks until done returns True. Return False if the user ends the demo."""
        while self._callbacks.serve(process.POLL_SECONDS):
            for name, status in self._children.ended().items():
                if (name, status) == (WINDOW, 0):
                    return False
                advice = "; --headless runs without it" if name == WINDOW else ""
                raise UserError(f"the {name} ended with status {status}{advice}")
            if done():
                return True
        return False

    def _drive_and_save(self, seconds: float, path: Path) -> bool:
        """Drive, then save a screenshot. Return False if the user ends the demo first."""
        from carla_bridge.tools.demo.screenshot import Screenshot  # It needs pygame.

        if not self._drive(seconds - WARM_UP_SECONDS):
            return False
        # Subscribe as late as possible, as a sensor costs nothing until it has a subscriber.
        screenshot = Screenshot(self._trip)
        if not (self._drive(seconds) and self._spin_until(screenshot.is_complete)):
            return False
        screenshot.save(path)
        print(f"Saved {path}")
        return True


def _suggestions(trip: TripStatistics) -> str:
    topics = [trip.topic("vehicle_status"), trip.topic("gnss"), "/carla/traffic_lights/status"]
    lines = "".join(f"  {program_name()} echo {topic}\n" for topic in topics)
    return f"The ego is driving. Try in another terminal:\n{lines}Ctrl-C ends the demo."


def _demo(options: argparse.Namespace) -> None:
    if options.snapshot:
        require_pygame()
    trip = TripStatistics()
    try:
        with ChildProcesses() as children:
            Demo(options, children, trip).run()
        print(trip.summary())
    finally:
        trip.destroy_node()


def main() -> None:
    """Run the demo, with ROS discovery limited to this machine."""
    keep_discovery_local()
    # With matrices of three columns, more BLAS threads only busy-wait, on cores that the simulator
    # needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    options = parse_options()
    process.run(lambda: _demo(options))


if __name__ == "__main__":
    main()
