"""The carla-bridge command: builds the messages that a subcommand needs, then runs it."""

import os
import shutil
import sys
from collections.abc import Sequence

from carla_bridge.common.errors import UserError, exit_status, suggestion
from carla_bridge.common.executables import EXECUTABLES
from carla_bridge.common.share import share_directory
from carla_bridge.tools.installer import interfaces
from carla_bridge.tools.installer.search_paths import is_installed, with_prefixes


def usage() -> str:
    """Return the help text."""
    rows = "\n".join(f"  {name:20}{command.summary}" for name, command in EXECUTABLES.items())
    return (
        f"usage: carla-bridge [COMMAND] [ARGUMENTS]\n\n{rows}\n\n"
        "Run 'carla-bridge COMMAND --help' for a command's options.\n"
        "Commands that start a ROS node take parameters as --ros-args -p NAME:=VALUE."
    )


def split(arguments: Sequence[str]) -> tuple[str, list[str]]:
    """Return the subcommand's name and its arguments.

    The name is empty if the general help is asked for, and "demo" if no subcommand is given.
    """
    if arguments and arguments[0] in ("-h", "--help"):
        return "", []
    name, *rest = arguments if arguments and arguments[0][:1] != "-" else ["demo", *arguments]
    if name not in EXECUTABLES:
        raise UserError(f'unknown command "{name}"{suggestion(name, EXECUTABLES)}')
    return name, rest


def run(arguments: Sequence[str]) -> None:
    """Replace this process with a subcommand.

    The subcommand then receives signals directly, and its exit status is that of the command.
    """
    name, rest = split(arguments)
    if not name:
        print(usage())
        return
    command = EXECUTABLES[name]
    if command.help and (rest[:1] in (["-h"], ["--help"]) or not (rest or command.module)):
        print(f"usage: carla-bridge {name} {command.help}")
        return
    if command.packages != () and not is_installed("rclpy"):
        raise UserError('No ROS 2 here: source yours, or pip install "carla_bridge[standalone]"')
    if command.checkout_only:
        if not (share_directory() / "test").is_dir():
            raise UserError(f"{name} works only in a checkout: ./run {name}")
        os.chdir(share_directory())
    env, packages = dict(os.environ), command.packages
    if packages and command.is_ros2_command:  # An argument may be a type that we have yet to build.
        packages += tuple(argument.partition("/")[0] for argument in rest)
    if packages != ():
        env = with_prefixes(env, interfaces.build(packages))
    if command.is_ros2_command and shutil.which("ros2"):
        program = ["ros2", name, *rest]
    elif command.module:
        program = [sys.executable, "-m", command.module, *command.arguments, *rest]
    else:
        program = rest
    try:
        os.execvpe(program[0], program, env)
    except OSError as error:
        raise UserError(f"cannot run {program[0]}: {error.strerror}") from None


def main() -> int:
    """Run the command line, and return the exit status."""
    return exit_status(lambda: run(sys.argv[1:]))
