"""The parameter that every driving node takes."""

import re
from dataclasses import dataclass
from typing import TypeVar

from carla_bridge.common.documents.values import Value
from carla_bridge.common.parameters import Parameters, parameter

OptionsT = TypeVar("Chosen", bound="Options")


def read_name(value: Value) -> str:
    """Read one part of a topic's name."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", value.text()):
        raise value.expected("a name as it appears in topics, such as ego_vehicle")
    return value.text()


@dataclass(frozen=True)
class Options(Parameters):
    """Each node adds its own."""

    role_name: str = parameter("ego_vehicle", "The ego's name in its topics", read_name)
