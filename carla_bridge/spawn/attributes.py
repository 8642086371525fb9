"""A blueprint's attributes as a spawn file gives them. The client would read a bad number as 0."""

import re
from collections.abc import Mapping

from carla_bridge.common.documents.values import Value

_CAMERA_SIZE = {"width": "image_size_x", "height": "image_size_y"}


def with_current_names(type_id: str, attributes: Mapping[str, str]) -> dict[str, str]:
    """Rename what older files and the Leaderboard call otherwise, unless both names are there."""
    old = _CAMERA_SIZE if type_id.startswith("sensor.camera.") else {}
    return {
        name if old.get(name, name) in attributes else old[name]: text
        for name, text in attributes.items()
    }


def checked(kind: str, value: Value) -> str:
    """Return the text for a kind of attribute, named as in carla.ActorAttributeType."""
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
    """Return what makes a lidar turn once in a sensor_tick, with as many points in each turn.

    A server turns a lidar only in the frames in which it measures, so this one measures in all.
    """
    points_per_revolution = (
        points_per_second / frequency if frequency > 0 else points_per_second * tick
    )
    return {
        "sensor_tick": "0",
        "rotation_frequency": repr(1 / tick),
        "points_per_second": str(round(points_per_revolution / tick)),
    }
