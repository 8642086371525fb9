"""The demo's command-line options."""

import argparse
import math
from pathlib import Path

from carla_bridge.common.documents.reading import read_map
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document
from carla_bridge.tools.arguments import checked

TRAFFIC, WALKERS = 20, 12
ROAD_METRES_PER_VEHICLE = 60
SNAPSHOT_SECONDS = 10.0


def _output_file(text: str) -> Path:
    """Return the absolute path of a file to write, whose folder must exist."""
    path = Path(text).resolve()
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a file in a folder that exists")
    return path


def _default_traffic(map_file: str | None) -> int:
    """Return the default number of vehicles, as the simulator refuses more than fit the map."""
    if map_file is None:
        return TRAFFIC
    try:
        roads = Document(read_map(Path(map_file))).root.iterfind("road[@junction='-1']")
        metres = sum(float(road.get("length", 0)) for road in roads)
        return min(TRAFFIC, int(metres / ROAD_METRES_PER_VEHICLE))
    except (UserError, ValueError, OverflowError):
        return 0  # The simulator will say what is wrong with the file.


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge demo",
        description="Start the embedded simulator, the bridge and an example driver that steers "
        "the ego vehicle through traffic over ROS topics. No CARLA server is needed.",
    )
    add = parser.add_argument
    amount, count = checked(lambda v: v.number(0)), checked(lambda v: v.integer(0))
    add("--map", metavar="FILE", help="OpenDRIVE map to drive on (default: a built-in small town)")
    add(
        "--traffic",
        metavar="N",
        type=count,
        help=f"number of other vehicles (default: {TRAFFIC}, or fewer if the map is small)",
    )
    add(
        "--walkers",
        metavar="N",
        type=count,
        help=f"number of pedestrians (default: {WALKERS}, or 0 with --map)",
    )
    add(
        "--seed",
        metavar="N",
        type=count,
        default=0,
        help="random seed for the traffic and the ego's route (default: 0)",
    )
    add(
        "--seconds",
        metavar="N",
        type=amount,
        help="stop after this many simulated seconds (default: run until Ctrl-C)",
    )
    add(
        "--view",
        action="store_true",
        help="show the run in a web browser, as the command view does",
    )
    add("--headless", action="store_true", help="do not open a window")
    add(
        "--real-time-factor",
        metavar="F",
        type=amount,
        default=1.0,
        help="simulated seconds per second of wall time; 0 runs as fast as possible (default: 1)",
    )
    add(
        "--snapshot",
        metavar="FILE.png",
        type=_output_file,
        help="save a screenshot of the window when the demo ends, which is after "
        f"{SNAPSHOT_SECONDS:g} simulated seconds unless --seconds is given; needs no display",
    )
    add(
        "--record",
        metavar="FILE.mcap",
        type=_output_file,
        help="record every topic to this MCAP file",
    )
    add("--host", help="use the CARLA server on this host instead of the embedded simulator")
    add(
        "--port",
        type=checked(lambda value: value.integer(1, 65535)),
        help="use the CARLA server on this port (default with --host: 2000)",
    )
    return parser


def parse_options() -> argparse.Namespace:
    """Parse the command line, and fill in every default.

    The result also has the attribute embedded, which is True if the embedded simulator is used.
    """
    parser = _parser()
    options = parser.parse_args()
    options.embedded = options.host is None and options.port is None
    for name in ("traffic", "walkers"):
        if getattr(options, name) and not options.embedded:
            parser.error(f"--{name} is for the embedded simulator, so not with --host or --port")
    if options.walkers is None:
        options.walkers = 0 if options.map else WALKERS
    if options.traffic is None:
        options.traffic = _default_traffic(options.map)
    if options.seconds is None:
        options.seconds = SNAPSHOT_SECONDS if options.snapshot else math.inf
    if options.snapshot and options.snapshot.suffix.lower() != ".png":
        parser.error("--snapshot: the name must end in .png")
    return options
