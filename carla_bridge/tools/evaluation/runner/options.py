"""The command line of evaluate."""

import argparse
import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from carla_bridge.tools.arguments import checked, program_name

MAX_ROUTES, MAX_DEFAULT_JOBS = 1000, 8
ROUTE_OPTIONS = (
    *("map", "maps", "routes", "length", "traffic", "walkers", "hazards", "seed", "host", "port"),
    *("interface", "config", "objects", "start_timeout", "answer_timeout"),
)
"""The options that decide how a route goes."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge evaluate",
        usage="%(prog)s [OPTIONS] [-- COMMAND...]",
        description="Judges how the stack that COMMAND starts, or else our driver, drives.",
        epilog="The status is 0 if all routes pass, 1 if the stack failed, and 2 if the run did.",
        allow_abbrev=False,
    )
    add, count = parser.add_argument, checked(lambda value: value.integer(0, 2**31))
    seconds = checked(lambda value: value.number(0.1))
    add("--map", metavar="FILE", help="an OpenDRIVE file or a town's name (default: a small town)")
    add("--maps", metavar="FOLDER", help="OpenDRIVE files, for towns that are given by name")
    add(
        "--routes",
        default="3",
        metavar="N|FILE",
        help="so many seeded routes (default: 3), or a Leaderboard route file",
    )
    add(
        "--length",
        type=checked(lambda value: value.number(20, 100_000)),
        default=400.0,
        metavar="METRES",
        help="of a seeded route (default: 400)",
    )
    add("--only", action="append", metavar="ID", help="drive just this route; can be repeated")
    add("--traffic", type=count, default=0, metavar="N", help="other vehicles")
    add("--walkers", type=count, default=0, metavar="N", help="pedestrians on the sidewalks")
    add(
        "--hazards",
        action="store_true",
        help="add a car that brakes hard, a cut-in and a pedestrian who steps out",
    )
    add(
        "--seed",
        type=count,
        default=0,
        metavar="N",
        help="of the routes, the traffic and the hazards",
    )
    add(
        "--interface",
        choices=("carla", "autoware"),
        help="the topics that the stack speaks (default: carla, unless the config is for autoware)",
    )
    add("--config", metavar="FILE", help="the bridge's config file")
    add(
        "--objects",
        "--objects-definition-file",
        metavar="FILE",
        help="the spawn file (default: the config's, or the packaged rig)",
    )
    add("--host", help="use the CARLA server on this host, not the embedded simulator")
    add(
        "--port",
        type=checked(lambda value: value.integer(1, 65535)),
        help="use the CARLA server on this port (default with --host: 2000)",
    )
    add(
        "--min-score",
        type=checked(lambda value: value.number(0, 100)),
        metavar="SCORE",
        help="let a route pass with this score, despite infractions",
    )
    add(
        "--start-timeout",
        type=seconds,
        default=60.0,
        metavar="SECONDS",
        help="for the stack's first command (default: 60)",
    )
    add(
        "--answer-timeout",
        type=seconds,
        default=20.0,
        metavar="SECONDS",
        help="for each later one (default: 20)",
    )
    add(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="FOLDER",
        help="default: results; if that is in use, the next free name",
    )
    add("--resume", action="store_true", help="finish the run that is in --out")
    add(
        "--jobs",
        type=checked(lambda value: value.integer(1, 64)),
        metavar="N",
        help="routes side by side (default: 1, or one for each core with our driver)",
    )
    add("--scheduler", metavar="ADDRESS", help="hand the routes to this Dask cluster")
    return parser


def parse_options(arguments: Sequence[str]) -> argparse.Namespace:
    """Read the command line. command is what follows --, and embedded says whose server it is."""
    parser, separator = _parser(), [*arguments, "--"].index("--")
    options = parser.parse_args(arguments[:separator])
    options.command = list(arguments[separator + 1 :])
    options.embedded = options.host is None and options.port is None
    if options.jobs is None:  # A user's stack may not bear a second copy of itself.
        uses_example_driver = options.embedded and not options.command
        options.jobs = (
            min(len(os.sched_getaffinity(0)), MAX_DEFAULT_JOBS) if uses_example_driver else 1
        )
    if options.routes.lstrip("-").isdecimal() and not 0 < float(options.routes) <= MAX_ROUTES:
        parser.error(f"--routes must be between 1 and {MAX_ROUTES}, or a file")
    if options.command and not options.scheduler and not shutil.which(options.command[0]):
        parser.error(f'cannot run "{options.command[0]}": there is no such program')
    if not options.embedded and (options.traffic or options.walkers):
        parser.error(
            "--traffic and --walkers are for the embedded simulator; "
            "on CARLA, run its generate_traffic.py"
        )
    if not options.embedded and (options.jobs > 1 or options.scheduler):
        parser.error("one server runs one route at a time, so leave out --jobs and --scheduler")
    return options


def command_to_repeat(options: argparse.Namespace, route_id: str) -> str:
    """Return the shell command that drives one route alone."""
    words, parser = [program_name(), "evaluate"], _parser()
    for name in (*ROUTE_OPTIONS, "min_score"):
        flag, value = f"--{name.replace('_', '-')}", getattr(options, name)
        if value != parser.get_default(name):
            words.append(flag if value is True else f"{flag}={value}")
    return shlex.join(
        [*words, f"--only={route_id}", *(["--", *options.command] * bool(options.command))]
    )
