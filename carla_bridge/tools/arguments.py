"""Helpers for the command lines of several tools."""

import argparse
from collections.abc import Callable

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import share_directory


def checked(read: Callable[[Value], float]) -> Callable[[str], float]:
    """Make an argument's type of a way to read a value."""

    def convert(text: str) -> float:
        try:
            return read(Value(text, ""))
        except UserError as error:
            raise argparse.ArgumentTypeError(str(error).lstrip(": ")) from None

    return convert


def program_name() -> str:
    """Return how this installation is started."""
    return "./run" if (share_directory() / "run").is_file() else "carla-bridge"
