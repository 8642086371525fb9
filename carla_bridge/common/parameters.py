"""A node's parameters as a dataclass: one place for their names, defaults, ranges and help."""

from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, TypeVar

from carla_bridge.common.documents.values import Value

T = TypeVar("T")
Kind = TypeVar("Kind", bound="Parameters")

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")

_READERS: dict[type, Callable[[Value], Any]] = {
    bool: Value.boolean,
    int: Value.integer,
    float: Value.number,
    tuple: Value.texts,
}


def is_ros_own(name: str) -> bool:
    """Return True if a parameter is one that ROS itself gives every node."""
    return name.partition(".")[0] in ROS_OWN


def reader_for(default: object) -> Callable[[Value], Any]:
    """Return the function that reads a Value as the type of this default."""
    return _READERS.get(type(default), Value.text)


def parameter(
    default: T, meaning: str, read: Callable[[Value], T] | None = None, *, live: bool = False
) -> T:
    """Declare a field of a Parameters dataclass as a parameter.

    meaning is its help text. read checks and converts the user's value; without it, the type of the
    default decides. A live parameter can be changed while the node runs.
    """
    metadata = {"meaning": meaning, "read": read or reader_for(default), "live": live}
    return field(default=default, metadata=metadata)


def number(
    default: float, meaning: str, low: float = 0, high: float = float("inf"), *, live: bool = False
) -> float:
    """Declare a numeric parameter whose value must lie between low and high."""
    return parameter(default, meaning, lambda value: value.number(low, high), live=live)


@dataclass(frozen=True)
class Parameters:
    """The base class of a dataclass whose fields are a node's parameters."""

    @classmethod
    def parameters(cls) -> dict[str, Field[Any]]:
        """Return the fields that are parameters, by name."""
        return {each.name: each for each in fields(cls) if each.metadata}

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return each parameter's help text with its default, by name."""
        return {
            name: f"{each.metadata['meaning']} (default: {_shown(each.default)})"
            for name, each in cls.parameters().items()
        }

    @classmethod
    def listing(cls) -> str:
        """Return the part of a help text that lists the parameters."""
        rows = (f"  {name}\n      {text}" for name, text in cls.meanings().items())
        return "\n".join(["parameters:", *rows])

    @classmethod
    def help(cls, command: str, about: str | None) -> str:
        """Return the text for a node's --help."""
        usage = f"usage: carla-bridge {command} [--ros-args -p NAME:=VALUE ...]"
        return f"{usage}\n\n{(about or '').strip()}\n\n{cls.listing()}"

    def updated(self: Kind, values: Mapping[str, Value]) -> Kind:
        """Return a copy with the given values checked and applied. Other names are ignored."""
        changes = {
            name: each.metadata["read"](values[name])
            for name, each in self.parameters().items()
            if name in values
        }
        return replace(self, **changes)


def _shown(default: object) -> str:
    """Return a default value as a user would type it."""
    if isinstance(default, tuple):
        return ",".join(map(str, default)) or "empty"
    return str(default).lower() if isinstance(default, bool) else str(default) or "empty"
