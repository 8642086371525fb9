"""The command line of view."""

import argparse
from pathlib import Path

from carla_bridge.tools.arguments import checked

DEFAULT_PORT = 9090


def parse_options() -> argparse.Namespace:
    """Return the options of this process's command line."""
    parser = argparse.ArgumentParser(
        prog="carla-bridge view",
        description="Show the running ROS topics, or a recording, in a web browser.",
    )
    add, seconds = parser.add_argument, checked(lambda value: value.number(0))
    add("file", nargs="?", type=Path, help="an MCAP recording (default: show the live topics)")
    add(
        "--topics",
        action="append",
        type=checked(lambda value: value.texts()),
        metavar="PATTERNS",
        help="show only the topics that match one of these comma-separated patterns, such as "
        "'/carla/*/lidar,/carla/objects'; the clock, tf and odometry are always used",
    )
    add(
        "--rate",
        type=checked(lambda value: value.number(0.01, 1000)),
        default=4.0,
        metavar="HZ",
        help="most images and point clouds to show per second on each topic (default: 4)",
    )
    add("--start", type=seconds, metavar="SECONDS", help="skip this much of a recording's start")
    add("--end", type=seconds, metavar="SECONDS", help="stop this long after a recording's start")
    add(
        "--memory",
        type=checked(lambda value: value.integer(10, 1_000_000)),
        default=1000,
        metavar="MB",
        help="memory for the data; beyond it, the oldest is dropped (default: 1000)",
    )
    add(
        "--port",
        type=checked(lambda value: value.integer(1, 65534)),
        help="port of the page, on this machine only; the data uses the next one "
        f"(default: the first free pair from {DEFAULT_PORT})",
    )
    add("--no-browser", action="store_true", help="open no browser, even if there is a display")
    add("--save", type=Path, metavar="FILE.rrd", help="write a file for Rerun, and serve no page")
    # evaluate starts one process that serves the page, and one for each route that sends to it.
    add("--serve-only", action="store_true", help=argparse.SUPPRESS)
    add("--send-to", metavar="URL", help=argparse.SUPPRESS)
    add("--name", help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.topics = [pattern for group in options.topics or () for pattern in group]
    if not options.file and (options.start, options.end) != (None, None):
        parser.error("--start and --end are for a recording")
    return options
