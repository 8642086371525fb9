"""Reads a serialised derived_object_msgs/ObjectArray, many times faster than rclpy can."""

import struct
from typing import NamedTuple

_PREFIX_BYTES = 4
"""The encapsulation header. Alignment counts from its end."""
_POINT_BYTES, _MOTION_NUMBERS = 12, 19


class ObjectFields(NamedTuple):
    """The fields of one Object that our nodes use."""

    id: int
    classification: int
    pose_and_twist: tuple[float, ...]
    """The 13 numbers of the pose and the twist, in the order of the message's fields."""
    dimensions: tuple[float, ...]


def read_object_array(data: bytes) -> tuple[int, int, list[ObjectFields]]:
    """Return the stamp's seconds and nanoseconds, and the objects.

    Raises ValueError if the data ends too early.
    """
    order, body = "<" if data[1:2] == b"\x01" else ">", memoryview(data)[_PREFIX_BYTES:]
    try:
        seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", body)
        at = _aligned(12 + length, 4)
        (count,), at, objects = struct.unpack_from(f"{order}I", body, at), at + 4, []
        for _ in range(count):
            fields, at = _read_object(body, at, order)
            objects.append(fields)
    except (struct.error, IndexError) as error:
        raise ValueError(str(error)) from None
    return seconds, nanoseconds, objects


def _aligned(at: int, size: int) -> int:
    return at + -at % size


def _read_object(body: memoryview, at: int, order: str) -> tuple[ObjectFields, int]:
    word, unpack = f"{order}I", struct.unpack_from
    at = _aligned(at + 12 + unpack(word, body, at + 8)[0], 4)
    (object_id,), at = unpack(word, body, at), _aligned(at + 6, 8)
    pose_and_twist = unpack(f"{order}13d", body, at)
    at += 8 * _MOTION_NUMBERS
    at += 8 + _POINT_BYTES * unpack(word, body, at)[0]  # The outline, and the shape's type.
    (count,), at = unpack(word, body, at), _aligned(at + 4, 8)
    dimensions, at = unpack(f"{order}{count}d", body, at), at + 8 * count
    at += 4 + _POINT_BYTES * unpack(word, body, at)[0]
    return ObjectFields(object_id, body[at], pose_and_twist, dimensions), at + 8
