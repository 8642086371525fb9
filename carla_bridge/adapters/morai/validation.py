"""Validates and converts the numbers in MORAI's messages."""

from typing import Any

from carla_bridge.adapters.ego.pedals import TOP_SPEED
from carla_bridge.adapters.morai.conventions import KMH
from carla_bridge.common.bounds import within
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import InvalidValueError, require_finite
from carla_bridge.settings.parameters import MAX_COORDINATE


def rows(message: Any, *names: str) -> list[tuple[Any, ...]]:
    """Return a message's parallel arrays as rows. The first array holds ids, which must differ."""
    columns = [getattr(message, name) for name in names]
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(columns[0]):
            lengths = f"{name} has {len(column)} elements, but {names[0]} has {len(columns[0])}"
            raise InvalidValueError(lengths)
    if len(set(columns[0])) < len(columns[0]):
        raise InvalidValueError(f"{names[0]} repeats a number")
    return list(zip(*columns, strict=True))


def placement(*numbers: float) -> Placement:
    """Return the validated pose for x, y and z, then roll, pitch and yaw in degrees."""
    require_finite("a pose", *numbers)
    if max(map(abs, numbers[:3])) > MAX_COORDINATE:
        raise InvalidValueError(f"a position is farther away than {MAX_COORDINATE:g} m")
    return Placement.from_degrees(*numbers)


def speed(kmh: float) -> float:
    """Convert km/h to m/s, limited to TOP_SPEED."""
    require_finite("a velocity", kmh)
    return within(kmh / KMH, TOP_SPEED)
