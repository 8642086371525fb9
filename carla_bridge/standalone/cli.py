"""The carla-bridge command: builds what a subcommand needs, then becomes that program."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from carla_bridge.common.errors import UserError, exit_status, suggestion
from carla_bridge.common.share import share_directory
from carla_bridge.standalone import interfaces
from carla_bridge.standalone.paths import is_installed, with_prefixes

BRIDGE = ("carla_msgs", "derived_object_msgs", "ackermann_msgs", "tf2_msgs")
SERVING = (*BRIDGE, "simulation_interfaces")
DEMO = (*BRIDGE, "carla_waypoint_types")
DRIVING = (*DEMO, "carla_ackermann_msgs")
AUTOWARE = tuple(f"autoware_{it}_msgs" for it in ("perception", "vehicle", "control", "adapi_v1"))

_EXEC_HELP = """COMMAND...

Runs a command with ROS 2, the interface packages and every dependency importable, as in
  carla-bridge exec python my_node.py"""
_TEST_HELP = """[--server HOST:PORT | --like RELEASE] [--bridge NAME:=VALUE] [PYTEST'S ARGUMENTS]

Runs the tests, in up to four processes.

  --server HOST:PORT    run those that apply to any CARLA server on that one, replacing its world
  --like RELEASE        run those on the embedded simulator with that release's faults
  --bridge NAME:=VALUE  run those with a parameter for each bridge, such as gateway:=false
  -k WORDS, PATH        choose some
  -n0                   use one process

CARLA_BRIDGE_TEST_PATIENCE is the seconds that a test waits for a condition (default: 60).
CARLA_BRIDGE_TEST_CAR is the blueprint of the tests' car; CARLA 0.10 needs vehicle.lincoln.mkz."""


@dataclass(frozen=True)
class Command:
    """A subcommand: the module that it runs, and its interface packages (None for all)."""

    summary: str
    module: str
    packages: tuple[str, ...] | None = BRIDGE
    checkout_only: bool = False
    arguments: tuple[str, ...] = ()
    help: str = ""
    """For a command that runs a program which is not ours."""


COMMANDS = {
    "demo": Command(
        "simulator, bridge and a driven ego (default)", "carla_bridge.standalone.demo", DEMO
    ),
    "bridge": Command("the bridge node", "carla_bridge.node", SERVING),
    "morai": Command(
        "the bridge with MORAI SIM's interface", "carla_bridge.morai", (*SERVING, "morai_ros2_msgs")
    ),
    "autoware": Command(
        "the bridge with Autoware's interface", "carla_bridge.autoware", (*SERVING, *AUTOWARE)
    ),
    "export": Command("write a map folder for Autoware", "carla_bridge.standalone.export"),
    "evaluate": Command("judge a driving stack on some routes", "carla_bridge.standalone.evaluate"),
    "translator": Command("translate between message versions", "carla_bridge.translation", None),
    **{
        name: Command(summary, f"carla_bridge.driving.{name}", DRIVING)
        for name, summary in {
            "ackermann_control": "follow Ackermann commands with the pedals",
            "twist_to_control": "follow a speed and a yaw rate",
            "waypoint_publisher": "plan routes along the lanes",
            "driver": "an example stack that drives the ego",
            "manual_control": "a window to watch and drive the ego",
        }.items()
    },
    "simulator": Command("the embedded simulator", "carla_bridge.simulator", ()),
    "echo": Command("print a topic's messages as YAML", "carla_bridge.standalone.echo"),
    "check": Command(
        "validate a config file, a spawn file or a map", "carla_bridge.standalone.check"
    ),
    "doctor": Command(
        "look for what keeps the bridge from working", "carla_bridge.standalone.doctor", ()
    ),
    "exec": Command("run a command with every package importable", "", None, help=_EXEC_HELP),
    "test": Command(
        "run the tests; takes pytest's arguments",
        "pytest",
        None,
        checkout_only=True,
        arguments=("-nauto", "--maxprocesses=4", "--dist=loadfile", "--no-loadscope-reorder"),
        help=_TEST_HELP,
    ),
    "bench": Command("run the benchmark", "bench", None, checkout_only=True),
}


def usage() -> str:
    """Return the help text."""
    rows = "\n".join(f"  {name:20}{command.summary}" for name, command in COMMANDS.items())
    return (
        f"usage: carla-bridge [COMMAND] [ARGUMENTS]\n\n{rows}\n\n"
        "Each command has its own --help. Nodes take --ros-args."
    )


def split(arguments: Sequence[str]) -> tuple[str, list[str]]:
    """Return the subcommand and its arguments, or no name where the help is asked for."""
    if arguments and arguments[0] in ("-h", "--help"):
        return "", []
    name, *rest = arguments if arguments and arguments[0][:1] != "-" else ["demo", *arguments]
    if name not in COMMANDS:
        raise UserError(f'unknown command "{name}"{suggestion(name, COMMANDS)}')
    return name, rest


def run(arguments: Sequence[str]) -> None:
    """Replace this process with a subcommand, so that signals and the status are its own."""
    name, rest = split(arguments)
    if not name:
        print(usage())
        return
    command = COMMANDS[name]
    if command.help and (rest[:1] in (["-h"], ["--help"]) or not (rest or command.module)):
        print(f"usage: carla-bridge {name} {command.help}")
        return
    if command.packages != () and not is_installed("rclpy"):
        raise UserError('No ROS 2 here: source yours, or pip install "carla_bridge[standalone]"')
    if command.checkout_only:
        if not (share_directory() / "test").is_dir():
            raise UserError(f"{name} works only in a checkout: ./run {name}")
        os.chdir(share_directory())
    env = dict(os.environ)
    if command.packages != ():
        env = with_prefixes(env, interfaces.build(command.packages))
    program = (
        [sys.executable, "-m", command.module, *command.arguments, *rest]
        if command.module
        else rest
    )
    try:
        os.execvpe(program[0], program, env)
    except OSError as error:
        raise UserError(f"cannot run {program[0]}: {error.strerror}") from None


def main() -> int:
    """Run the command line."""
    return exit_status(lambda: run(sys.argv[1:]))
