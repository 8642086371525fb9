"""The translator's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.parameters import Parameters, parameter, reader_for

Number = TypeVar("Number", int, float)


def _positive(default: Number, meaning: str) -> Number:
    """Return a parameter whose value must be above 0 and at most one million."""
    read_any: Callable[[Value], Number] = reader_for(default)

    def read(value: Value) -> Number:
        if not 0 < (number := read_any(value)) <= 1e6:
            raise value.expected("more than 0 and at most 1000000")
        return number

    return parameter(default, meaning, read)


@dataclass(frozen=True)
class Settings(Parameters):
    """The translator's own parameters, which are read once at start-up."""

    rules: tuple[str, ...] = parameter((), "Rule files, folders or packages, comma-separated")
    default_rules: bool = parameter(True, "Load the shipped rules and those of installed archives")
    poll_period: float = _positive(0.2, "Seconds between polls of the ROS graph")
    service_timeout: float = _positive(20.0, "Seconds until an unanswered call is dropped")
    depth: int = _positive(100, "Length of each queue")
    latched_depth: int = _positive(1, "Messages kept for late subscribers, per latched publisher")


class RuleArguments:
    """The node's other parameters, which are the arguments of the rule files."""

    def __init__(self, given: Mapping[str, Value]) -> None:
        self._given = given
        self._known = set(Settings.parameters())

    def get(self, name: str, default: Any) -> Any:
        """Return a parameter's value, read as the type of its default, or else the default."""
        self._known.add(name)
        return reader_for(default)(self._given[name]) if name in self._given else default

    def refuse_unknown(self) -> None:
        """Raise UserError for a parameter that is neither a setting nor a rule's argument."""
        for name in self._given:
            if name not in self._known:
                raise UserError(f'unknown parameter "{name}"{suggestion(name, self._known)}')
