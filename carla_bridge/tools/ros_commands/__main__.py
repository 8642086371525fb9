"""Runs one of the commands topic, service, param and interface."""

import argparse

from carla_bridge.common.runtime import process
from carla_bridge.tools.ros_commands import interface, param, service, topic

_COMMANDS = {"topic": topic, "service": service, "param": param, "interface": interface}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="carla-bridge")
    commands = parser.add_subparsers(required=True)
    for name, module in _COMMANDS.items():
        description = f"A part of 'ros2 {name}'. Where ros2 is installed, that is run instead."
        command = commands.add_parser(name, description=description)
        module.add_verbs(command.add_subparsers(required=True, metavar="VERB"))
    return parser


if __name__ == "__main__":
    options = _parser().parse_args()
    process.run(lambda: options.run(options))
