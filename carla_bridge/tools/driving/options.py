"""The parameters that all driving nodes share."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import TypeVar

from carla_bridge.common.documents.values import Value
from carla_bridge.common.parameters import Parameters, parameter

OptionsT = TypeVar("OptionsT", bound="Options")


def read_name(value: Value) -> str:
    """Return a value as text, after checking that it is valid as one part of a topic's name."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", value.text()):
        raise value.expected("a name as it appears in topics, such as ego_vehicle")
    return value.text()


@dataclass(frozen=True)
class Options(Parameters):
    """The base class of a driving node's parameters. Each node adds its own."""

    role_name: str = parameter(
        "ego_vehicle", "Name of the ego vehicle, as in /carla/<role_name>/odometry", read_name
    )
    _: KW_ONLY
    config: str = parameter(
        "",
        "The bridge's config file, if it renames topics or changes their QoS",
        lambda value: "" if value.text().lower() == "none" else value.text(),
    )
