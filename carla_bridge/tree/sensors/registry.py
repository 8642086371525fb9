"""The registry that maps sensor blueprint ids to the classes that bridge them."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar

from carla_bridge.common.log import Log
from carla_bridge.tree.sensors.sensor import Sensor

ENTRY_POINT_GROUP = "carla_bridge.sensors"

Kind = TypeVar("Kind", bound=type[Sensor])

_CLASSES: dict[str, type[Sensor]] = {}


def bridges(*type_ids: str) -> Callable[[Kind], Kind]:
    """Register a class for some blueprint ids. A later registration replaces an earlier one."""

    def register(cls: Kind) -> Kind:
        _CLASSES.update(dict.fromkeys(type_ids, cls))
        return cls

    return register


def sensor_class(type_id: str, log: Log) -> type[Sensor]:
    """Return the class for a blueprint id. An unknown sensor gets a tf frame, but no topics."""
    for failure in _load_plugins():
        log.once(failure)
    if type_id not in _CLASSES:
        log.once(f"{type_id} has no converter, so its data is not bridged")
    return _CLASSES.get(type_id, Sensor)


@cache
def _load_plugins() -> list[str]:
    """Import other packages' sensor modules once, and return a message for each that fails."""
    failures = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            failures.append(f"The sensor plug-in {entry.value} does not load: {error!r}")
    return failures
