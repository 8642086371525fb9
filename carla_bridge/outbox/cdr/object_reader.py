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
        offset = _aligned(12 + length, 4)
        (count,), offset, objects = struct.unpack_from(f"{order}I", body, offset), offset + 4, []
        for _ in range(count):
            fields, offset = _read_object(body, offset, order)
            objects.append(fields)
    except (struct.error, IndexError) as error:
        raise ValueError(str(error)) from None
    return seconds, nanoseconds, objects


def _aligned(offset: int, size: int) -> int:
    return offset + -offset % size


def _read_object(body: memoryview, offset: int, order: str) -> tuple[ObjectFields, int]:
    """Return the fields of the Object at an offset, and the offset of the next."""
    word, unpack = f"{order}I", struct.unpack_from
    offset = _aligned(offset + 12 + unpack(word, body, offset + 8)[0], 4)
    (object_id,), offset = unpack(word, body, offset), _aligned(offset + 6, 8)
    pose_and_twist = unpack(f"{order}13d", body, offset)
    offset += 8 * _MOTION_NUMBERS
    offset += 8 + _POINT_BYTES * unpack(word, body, offset)[0]  # The outline, and the shape's type.
    (count,), offset = unpack(word, body, offset), _aligned(offset + 4, 8)
    dimensions, offset = unpack(f"{order}{count}d", body, offset), offset + 8 * count
    offset += 4 + _POINT_BYTES * unpack(word, body, offset)[0]
    return ObjectFields(object_id, body[offset], pose_and_twist, dimensions), offset + 8
