"""Helpers for the command lines of several tools."""

import argparse
from collections.abc import Callable

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import share_directory


def checked(read: Callable[[Value], float]) -> Callable[[str], float]:
    """Return an argparse type that converts and validates an argument with read."""

    def convert(text: str) -> float:
        try:
            return read(Value(text, ""))
        except UserError as error:
            raise argparse.ArgumentTypeError(str(error).lstrip(": ")) from None

    return convert


def program_name() -> str:
    """Return the command that starts this installation: "./run" or "carla-bridge"."""
    return "./run" if (share_directory() / "run").is_file() else "carla-bridge"
