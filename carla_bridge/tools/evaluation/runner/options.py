"""The command-line options of evaluate."""

import argparse
import os
import shlex
import shutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from carla_bridge.adapters.autoware.settings import GROUND_TRUTH
from carla_bridge.common.documents.values import Value
from carla_bridge.tools.arguments import checked, program_name
from carla_bridge.tools.evaluation.progress import BLOCKED_SECONDS

MAX_ROUTES, MAX_DEFAULT_JOBS = 1000, 8
ROUTE_OPTIONS = (
    *("map", "maps", "routes", "length", "traffic", "walkers", "hazards", "seed", "host", "port"),
    *("interface", "config", "objects", "start_timeout", "answer_timeout"),
    *("fail_fast", "blocked_timeout", "real_time_factor", "sensor_limit"),
    *("ground_truth", "green_lights"),
)
"""The options that affect a route's outcome."""
MAY_CHANGE_ON_RESUME = ("start_timeout", "answer_timeout", "real_time_factor", "sensor_limit")
GROUND_TRUTH_PARTS = tuple(name.removeprefix("ground_truth_") for name in GROUND_TRUTH)


def _ground_truth(value: Value) -> str:
    """Return the value of --ground-truth, with its parts in a fixed order."""
    if value.text() in ("all", "none"):
        return value.text()
    parts = [part.strip() for part in value.text().split(",")]
    if not set(parts) <= set(GROUND_TRUTH_PARTS):
        raise value.expected(f"all, none, or some of {','.join(GROUND_TRUTH_PARTS)}")
    return ",".join(part for part in GROUND_TRUTH_PARTS if part in parts)


@cache
def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="carla-bridge evaluate",
        usage="%(prog)s [OPTIONS] [-- COMMAND...]",
        description="Have a driving stack drive some routes, and score it as the CARLA "
        "Leaderboard does. For each route, this starts the embedded simulator, the bridge and "
        "COMMAND, which must start your stack. Without COMMAND, the example driver drives.",
        epilog="The exit status is 0 if all routes pass, 1 if the stack fails a route, and 2 if "
        "the evaluation itself fails or is interrupted.",
        allow_abbrev=False,
    )
    add, count = parser.add_argument, checked(lambda value: value.integer(0, 2**31))
    seconds = checked(lambda value: value.number(0.1))
    add(
        "--map",
        metavar="FILE",
        help="OpenDRIVE file or name of a town (default: the config's town, the route file's "
        "town, or else a built-in small town; on a CARLA server, its current map)",
    )
    add(
        "--maps",
        metavar="FOLDER",
        help="folder of OpenDRIVE files in which the embedded simulator finds towns by name",
    )
    add(
        "--routes",
        default="3",
        metavar="N|FILE",
        help="number of random routes (default: 3), or a CARLA Leaderboard route file, which "
        "may place hazards and set the weather",
    )
    add(
        "--length",
        type=checked(lambda value: value.number(20, 100_000)),
        default=400.0,
        metavar="METRES",
        help="length of each random route (default: 400)",
    )
    add(
        "--only",
        action="append",
        metavar="ID",
        help="drive only the route with this id (random routes count from 0); can be repeated",
    )
    add(
        "--traffic",
        type=count,
        default=0,
        metavar="N",
        help="number of other vehicles in the embedded simulator (default: 0)",
    )
    add(
        "--walkers",
        type=count,
        default=0,
        metavar="N",
        help="number of pedestrians on the embedded simulator's sidewalks (default: 0)",
    )
    add(
        "--hazards",
        action="store_true",
        help="add a car that brakes hard, a car that cuts in and a pedestrian who steps into the "
        "road to each route that has no hazards of its own, if there is room",
    )
    add(
        "--seed",
        type=count,
        default=0,
        metavar="N",
        help="random seed for the routes, the traffic and the hazards (default: 0)",
    )
    add(
        "--interface",
        choices=("carla", "autoware"),
        help="set of topics that the stack uses (default: carla, or autoware if the config file "
        "is for Autoware)",
    )
    add(
        "--ground-truth",
        type=checked(_ground_truth),
        metavar="PARTS",
        help="parts of Autoware that true values replace: all, none, or some of "
        f"{','.join(GROUND_TRUTH_PARTS)} (default: all, or with --config what that file says)",
    )
    add(
        "--green-lights",
        action="store_true",
        help="hold every traffic light at green, for a stack that cannot obey them",
    )
    add("--config", metavar="FILE", help="YAML config file for the bridge")
    add(
        "--objects",
        "--objects-definition-file",
        metavar="FILE",
        help="spawn file with exactly one ego and its sensors (default: the one that the config "
        "file names, or else the packaged rig)",
    )
    add("--host", help="use the CARLA server on this host instead of the embedded simulator")
    add(
        "--port",
        type=checked(lambda value: value.integer(1, 65535)),
        help="use the CARLA server on this port (default with --host: 2000)",
    )
    add(
        "--min-score",
        type=checked(lambda value: value.number(0, 100)),
        metavar="SCORE",
        help="pass a route that scores at least this, from 0 to 100 (default: a route passes only "
        "if it is completed without an infraction)",
    )
    add(
        "--start-timeout",
        type=seconds,
        default=60.0,
        metavar="SECONDS",
        help="wall time that the stack has for sending its first command (default: 60)",
    )
    add(
        "--answer-timeout",
        type=seconds,
        default=20.0,
        metavar="SECONDS",
        help="wall time that the stack has for each later command (default: 20)",
    )
    add(
        "--blocked-timeout",
        type=seconds,
        default=BLOCKED_SECONDS,
        metavar="SECONDS",
        help="simulated time for which the ego may stand still before the route fails "
        f"(default: {BLOCKED_SECONDS:g})",
    )
    add("--fail-fast", action="store_true", help="end each route at its first infraction")
    add(
        "--real-time-factor",
        type=checked(lambda value: value.number(0)),
        metavar="FACTOR",
        help="run at most this many times faster than real time; 0 means no limit (default: no "
        "limit for a stack that answers every frame, and 1 for a stack on a timer)",
    )
    add(
        "--sensor-limit",
        type=checked(lambda value: value.number(0, 10_000)),
        default=300.0,
        metavar="MB",
        help="limit for the sensor data around the infractions in a failed route's recording, "
        "before compression (default: 300)",
    )
    add("--view", action="store_true", help="show each route in a web browser while it is driven")
    add(
        "--baseline",
        type=Path,
        metavar="FOLDER",
        help="results of an earlier run to compare with, route by route",
    )
    add(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="FOLDER",
        help="folder for the results (default: results); if it is not empty, FOLDER_1, FOLDER_2 "
        "and so on are tried",
    )
    add(
        "--resume",
        action="store_true",
        help="continue the unfinished run in --out; give the same options as before",
    )
    add(
        "--jobs",
        type=checked(lambda value: value.integer(1, 64)),
        metavar="N",
        help="number of routes to drive in parallel (default: 1, or with the example driver on "
        f"the embedded simulator one for each core, up to {MAX_DEFAULT_JOBS})",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="run the routes on the Dask cluster whose scheduler has this address",
    )
    return parser


def parse_options(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse and validate the command line.

    The result has two further attributes: command is the list of words after "--", and embedded is
    True if the embedded simulator is used.
    """
    parser, separator = _parser(), [*arguments, "--"].index("--")
    options = parser.parse_args(arguments[:separator])
    options.command = list(arguments[separator + 1 :])
    options.embedded = options.host is None and options.port is None
    if options.jobs is None:  # Two copies of a user's stack might disturb each other.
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
    if options.view and options.scheduler:
        parser.error("--view shows only routes on this machine, so leave out --scheduler")
    return options


def default_of(name: str) -> object:
    """Return the default of an option, given its name with underscores."""
    return _parser().get_default(name)


def command_to_repeat(options: argparse.Namespace, route_id: str) -> str:
    """Return the shell command that drives only one route, with the same options."""
    words = [program_name(), "evaluate"]
    for name in (*ROUTE_OPTIONS, "min_score"):
        flag, value = f"--{name.replace('_', '-')}", getattr(options, name)
        if value != default_of(name):
            words.append(flag if value is True else f"{flag}={value}")
    return shlex.join(
        [*words, f"--only={route_id}", *(["--", *options.command] * bool(options.command))]
    )
