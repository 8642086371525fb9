"""Helpers for the command lines of several tools."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import share_directory

_Result = TypeVar("_Result")


def checked(read: Callable[[Value], _Result]) -> Callable[[str], _Result]:
    """Return an argparse type that converts and validates an argument with read."""

    def convert(text: str) -> _Result:
        try:
            return read(Value(text, ""))
        except UserError as error:
            raise argparse.ArgumentTypeError(str(error).lstrip(": ")) from None

    return convert


def program_name() -> str:
    """Return the command that starts this installation: "./run" or "carla-bridge"."""
    return "./run" if (share_directory() / "run").is_file() else "carla-bridge"
