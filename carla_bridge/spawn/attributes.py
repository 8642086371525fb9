"""Validates and adjusts the blueprint attributes of a spawn entry.

They are validated here because the CARLA client would silently read an invalid number as 0.
"""

import re
from collections.abc import Mapping

from carla_bridge import deprecated
from carla_bridge.common.documents.values import Value

_CAMERA_SIZE = {"width": "image_size_x", "height": "image_size_y"}


def with_current_names(type_id: str, attributes: Mapping[str, str]) -> dict[str, str]:
    """Return the attributes with the names from older files and the Leaderboard replaced.

    An old name is kept if the current name is also present.
    """
    old = _CAMERA_SIZE if type_id.startswith("sensor.camera.") else {}
    return {
        name if old.get(name, name) in attributes else old[name]: text
        for name, text in attributes.items()
    }


def checked(kind: str, value: Value) -> str:
    """Validate an attribute's value, and return it as text for the client.

    kind is the name of a carla.ActorAttributeType, such as "Int".
    """
    if kind == "Int":
        return str(value.integer(-(2**31), 2**31 - 1))
    if kind == "Float":
        return repr(value.number())
    if kind == "Bool":
        return str(value.boolean()).lower()
    if kind == "RGBColor":
        channels = value.texts()
        if len(channels) != 3 or not all(
            re.fullmatch("[0-9]{1,3}", c) and int(c) < 256 for c in channels
        ):
            raise value.expected('a colour such as "223,37,60"')
        return ",".join(channels)
    return str(value.raw)


def one_revolution_per_tick(
    tick: float, frequency: float, points_per_second: float
) -> dict[str, str]:
    """Return the attributes that make a lidar complete one revolution per sensor_tick.

    The number of points per revolution stays the same. The server rotates a lidar only in the
    frames in which it measures, so the returned attributes make it measure in every frame.
    """
    points_per_revolution = (
        points_per_second / frequency if frequency > 0 else points_per_second * tick
    )
    return {
        "sensor_tick": "0",
        "rotation_frequency": repr(1 / tick),
        "points_per_second": str(round(points_per_revolution / tick)),
    }


deprecated.forward_old_names(__name__)
