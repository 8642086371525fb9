"""A node's parameters as a dataclass: one place for their names, defaults, ranges and help."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from carla_bridge.documents.values import Value

T = TypeVar("T")
Chosen = TypeVar("Chosen", bound="Options")


def option(default: T, meaning: str, read: Callable[[Value], T], *, live: bool = False) -> T:
    """Declare a parameter. A live one can be changed while the node runs."""
    return field(default=default, metadata={"meaning": meaning, "read": read, "live": live})


def number(default: float, meaning: str, low: float = 0.0, high: float = math.inf) -> float:
    """Declare a live number."""
    return option(default, meaning, lambda value: value.number(low, high), live=True)


def _read_role_name(value: Value) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", value.text()):
        raise value.expected("the ego's name as it appears in its topics, such as ego_vehicle")
    return value.text()


@dataclass(frozen=True)
class Options:
    """What every node takes."""

    role_name: str = option("ego_vehicle", "The ego's name in its topics", _read_role_name)

    def updated(self: Chosen, given: Mapping[str, object]) -> Chosen:
        """Return these with new values. Empty text, as of an unset launch argument, is no value."""
        changes: dict[str, Any] = {
            each.name: each.metadata["read"](Value(given[each.name], "parameter", each.name))
            for each in fields(self)
            if given.get(each.name, "") != ""
        }
        return replace(self, **changes)

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return a line about each parameter, by name."""
        return {
            each.name: f"{each.metadata['meaning']} (default: {each.default})"
            for each in fields(cls)
        }

    @classmethod
    def help(cls, command: str, about: str | None) -> str:
        """Return the text for --help."""
        rows = "\n".join(f"  {name}\n      {text}" for name, text in cls.meanings().items())
        usage = f"usage: carla-bridge {command} [--ros-args -p NAME:=VALUE ...]"
        return f"{usage}\n\n{(about or '').strip()}\n\nparameters:\n{rows}"
