"""Reads a serialised ObjectArray as boxes, which is many times quicker than making its messages."""

import math
import struct
from typing import NamedTuple

from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.convert.stamps import BILLION
from carla_bridge.laws.boxes import Box

_LEAD = 4
"""The bytes before those from which alignment counts."""
_POINT_BYTES, _MOTION_NUMBERS = 12, 19


class Thing(NamedTuple):
    """A vehicle or a walker, with one of Object's classifications."""

    id: int
    classification: int
    box: Box


class Things(NamedTuple):
    """Those of one frame, whose stamp is in nanoseconds."""

    stamp: int
    all: list[Thing]


def read_objects(data: bytes) -> Things:
    """Return what a derived_object_msgs/ObjectArray of boxes holds."""
    order, body = "<" if data[1:2] == b"\x01" else ">", memoryview(data)[_LEAD:]
    try:
        seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", body)
        at = _aligned(12 + length, 4)
        (count,), at, found = struct.unpack_from(f"{order}I", body, at), at + 4, []
        for _ in range(count):
            thing, at = _read_object(body, at, order)
            found.append(thing)
    except (struct.error, IndexError, ValueError):
        raise InvalidValueError("an object is no box with three dimensions") from None
    return Things(seconds * BILLION + nanoseconds, found)


def _aligned(at: int, size: int) -> int:
    return at + -at % size


def _read_object(body: memoryview, at: int, order: str) -> tuple[Thing, int]:
    word, unpack = f"{order}I", struct.unpack_from
    at = _aligned(at + 12 + unpack(word, body, at + 8)[0], 4)
    (name,), at = unpack(word, body, at), _aligned(at + 6, 8)
    x, y, z, i, j, k, w, vx, vy, _, _, _, yaw_rate = unpack(f"{order}13d", body, at)
    at += 8 * _MOTION_NUMBERS
    at += 8 + _POINT_BYTES * unpack(word, body, at)[0]  # The outline, and the shape's type.
    (count,), at = unpack(word, body, at), _aligned(at + 4, 8)
    (length, width, _), at = unpack(f"{order}{count}d", body, at), at + 8 * count
    at += 4 + _POINT_BYTES * unpack(word, body, at)[0]
    heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
    box = Box((x, y, z), heading, (length, width), (vx, vy), yaw_rate)
    return Thing(name, body[at], box), at + 8
