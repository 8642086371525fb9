"""Reads a serialised derived_object_msgs/ObjectArray, many times faster than rclpy can."""

import struct
from typing import NamedTuple

_PREFIX_BYTES = 4
"""The encapsulation header. Alignment counts from its end."""
_POINT_BYTES = 12
_OBJECT_NUMBERS = 19
"""The doubles of an Object's pose, twist and acceleration."""


class ObjectFields(NamedTuple):
    """The fields of one Object that our nodes use."""

    id: int
    classification: int
    pose_and_twist: tuple[float, ...]
    """The 13 numbers of the pose and the twist, in the order of the message's fields."""
    dimensions: tuple[float, ...]


class _Layouts:
    """The readers of an Object's fixed-size fields, in one byte order."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.word = struct.Struct(f"{order}I").unpack_from
        self.pose_and_twist = struct.Struct(f"{order}13d").unpack_from


_LAYOUTS = {order: _Layouts(order) for order in "<>"}


def read_object_array(data: bytes) -> tuple[int, int, list[ObjectFields]]:
    """Return the stamp's seconds and nanoseconds, and the objects.

    Raises ValueError if the data ends too early.
    """
    order, body = "<" if data[1:2] == b"\x01" else ">", memoryview(data)[_PREFIX_BYTES:]
    try:
        seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", body)
        offset, layouts = 12 + length + -length % 4, _LAYOUTS[order]
        (count,), offset, objects = struct.unpack_from(f"{order}I", body, offset), offset + 4, []
        for _ in range(count):
            fields, offset = _read_object(body, offset, layouts)
            objects.append(fields)
    except (struct.error, IndexError) as error:
        raise ValueError(str(error)) from None
    return seconds, nanoseconds, objects


def _read_object(body: memoryview, offset: int, layouts: _Layouts) -> tuple[ObjectFields, int]:
    """Return the fields of the Object at an offset, and the offset of the next."""
    word = layouts.word
    offset += 12 + word(body, offset + 8)[0]
    offset += -offset % 4
    (object_id,) = word(body, offset)
    offset += 6 + -(offset + 6) % 8
    pose_and_twist = layouts.pose_and_twist(body, offset)
    offset += 8 * _OBJECT_NUMBERS
    offset += 8 + _POINT_BYTES * word(body, offset)[0]  # The outline, and the shape's type.
    (count,) = word(body, offset)
    offset += 4 + -(offset + 4) % 8
    dimensions = struct.unpack_from(f"{layouts.order}{count}d", body, offset)
    offset += 8 * count
    offset += 4 + _POINT_BYTES * word(body, offset)[0]
    return ObjectFields(object_id, body[offset], pose_and_twist, dimensions), offset + 8
