"""The translator's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from carla_bridge.documents.values import Value
from carla_bridge.errors import UserError, suggestion

_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_READERS: dict[type, Callable[[Value], Any]] = {
    bool: Value.boolean,
    int: Value.integer,
    float: Value.number,
    tuple: Value.texts,
}


def _parameter(default: Any, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Settings:
    """Read once, at the start."""

    rules: tuple[str, ...] = _parameter((), "Rule files, folders or packages, comma-separated")
    default_rules: bool = _parameter(True, "Load the shipped rules and those of installed archives")
    poll_period: float = _parameter(0.2, "Seconds between looks at the graph")
    service_timeout: float = _parameter(20.0, "Seconds until an unanswered call is dropped")
    depth: int = _parameter(100, "Length of each queue")
    latched_depth: int = _parameter(1, "Messages kept for late subscribers, per latched publisher")

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Describe each parameter, for help texts."""
        return {
            each.name: f"{each.metadata['meaning']} (default: {each.default or 'none'})"
            for each in fields(cls)
        }


class Parameters:
    """The values given to the node, which the settings and the rule files draw on."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self._given = {name: Value(raw, "parameter", name) for name, raw in given.items()}
        self._known: set[str] = set()

    def get(self, name: str, default: Any) -> Any:
        """Return a value as the type of its default."""
        self._known.add(name)
        if name not in self._given:
            return default
        value = self._given[name]
        return _READERS.get(type(default), Value.text)(value)

    def settings(self) -> Settings:
        """Return the node's own parameters."""
        values = {each.name: self.get(each.name, each.default) for each in fields(Settings)}
        for name, value in values.items():
            if type(value) in (int, float) and not 0 < value <= 1e6:
                raise self._given[name].expected("more than 0 and at most 1000000")
        return Settings(**values)

    def refuse_unknown(self) -> None:
        """Raise for a value that nothing has asked for."""
        for name in self._given:
            if name not in self._known and not name.startswith(_OF_ROS):
                raise UserError(f'unknown parameter "{name}"{suggestion(name, self._known)}')
