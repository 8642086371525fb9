"""The demo's command line."""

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
    path = Path(text).resolve()
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a file in a folder that exists")
    return path


def _default_traffic(map_file: str | None) -> int:
    """The simulator refuses more traffic than a map has room for."""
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
        description="An ego that drives itself through traffic, by way of the bridge.",
    )
    add = parser.add_argument
    amount, count = checked(lambda v: v.number(0)), checked(lambda v: v.integer(0))
    add("--map", metavar="FILE", help="an OpenDRIVE file (default: a small town)")
    add(
        "--traffic",
        metavar="N",
        type=count,
        help=f"other vehicles (default: {TRAFFIC}, or what fits)",
    )
    add(
        "--walkers",
        metavar="N",
        type=count,
        help=f"pedestrians (default: {WALKERS} in the small town)",
    )
    add("--seed", metavar="N", type=count, default=0, help="seed of the traffic and the route")
    add("--seconds", metavar="N", type=amount, help="simulated seconds (default: until Ctrl-C)")
    add("--headless", action="store_true", help="open no window")
    add(
        "--real-time-factor",
        metavar="F",
        type=amount,
        default=1.0,
        help="simulated seconds per wall second; 0 is as fast as possible (default: 1)",
    )
    add(
        "--snapshot",
        metavar="FILE.png",
        type=_output_file,
        help=f"save the window's picture at the end, by default after {SNAPSHOT_SECONDS:g} s; "
        "needs no display",
    )
    add("--record", metavar="FILE.mcap", type=_output_file, help="record every topic")
    add("--host", help="use the CARLA server on this host, not the embedded simulator")
    add(
        "--port",
        type=checked(lambda value: value.integer(1, 65535)),
        help="use the CARLA server on this port (default with --host: 2000)",
    )
    return parser


def parse_options() -> argparse.Namespace:
    """Read the command line, with every default filled in. embedded says whose server it is."""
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
