"""Object lists and markers as CDR templates, in which a frame overwrites only what moves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from derived_object_msgs.msg import Object
from numpy.typing import NDArray
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from carla_bridge.outbox.cdr import LITTLE_ENDIAN, Writer

_POSE_NUMBERS, _MOTION_NUMBERS, _OBJECT_NUMBERS = 7, 16, 19
_CERTAIN = 255


@dataclass(frozen=True)
class Box:
    """What stays the same about one element. Objects use the class, markers the last two."""

    id: int
    size: Sequence[float]
    classification: int = 0
    colour: tuple[float, float, float, float] = (0, 0, 0, 0)
    namespace: str = ""


class Template:
    """A message's bytes, and the places of its stamps and of each element's first double."""

    def _finish(self, writer: Writer, stamps: list[int], doubles: list[int], width: int) -> None:
        self._size = writer.size
        body = bytearray(writer.raw(bytes(-writer.size % 8)).finish()[len(LITTLE_ENDIAN) :])
        self._bytes = memoryview(body)
        self._words, self._doubles = np.frombuffer(body, "<u4"), np.frombuffer(body, "<f8")
        self._stamps = np.array(stamps, int) // 4
        self._numbers = np.array(doubles, int)[:, None] // 8 + np.arange(width)

    def _encode(self, stamp: Time, rows: NDArray[Any]) -> bytes:
        self._words[self._stamps] = stamp.sec
        self._words[self._stamps + 1] = stamp.nanosec
        self._doubles[self._numbers] = rows[:, : self._numbers.shape[1]]
        return b"".join((LITTLE_ENDIAN, self._bytes[: self._size]))


class ObjectList(Template):
    """A derived_object_msgs/ObjectArray of tracked boxes."""

    def __init__(self, frame_id: str, boxes: Sequence[Box]) -> None:
        header = Header(frame_id=frame_id)
        writer = Writer().header(header).numbers("I", len(boxes))
        stamps, doubles, ages = [0], [], []
        for box in boxes:
            stamps.append(writer.aligned(4))
            writer.header(header).numbers("I", box.id).numbers("B", Object.OBJECT_TRACKED, True)
            doubles.append(writer.aligned(8))
            writer.raw(bytes(8 * _OBJECT_NUMBERS)).numbers("I", 0)
            writer.numbers("B", SolidPrimitive.BOX).numbers("I", 3).numbers("d", *box.size)
            writer.numbers("I", 0).numbers("B", box.classification, _CERTAIN)
            ages.append(writer.aligned(4))
            writer.numbers("I", 0)
        self._finish(writer, stamps, doubles, _MOTION_NUMBERS)
        self._ages = np.array(ages, int) // 4

    def encode(self, stamp: Time, rows: NDArray[Any], ages: NDArray[Any] | int) -> bytes:
        """Fill in rows of pose, twist and linear acceleration, and ages in frames."""
        self._words[self._ages] = ages
        return self._encode(stamp, rows)


class MarkerList(Template):
    """A visualization_msgs/MarkerArray of cubes, followed by the deletion of some ids."""

    def __init__(self, frame_id: str, boxes: Sequence[Box], deleted: Iterable[int] = ()) -> None:
        header = Header(frame_id=frame_id)
        elements = [(box, Marker.ADD) for box in boxes]
        elements += [(Box(each, (0, 0, 0)), Marker.DELETE) for each in deleted]
        writer = Writer().numbers("I", len(elements))
        stamps, doubles = [], []
        for box, action in elements:
            stamps.append(writer.aligned(4))
            writer.header(header).string(box.namespace).numbers("i", box.id, Marker.CUBE, action)
            doubles.append(writer.aligned(8))
            writer.numbers("d", 0, 0, 0, 0, 0, 0, 1, *box.size).numbers("f", *box.colour)
            writer.raw(_MARKER_END)
        self._finish(writer, stamps, doubles[: len(boxes)], _POSE_NUMBERS)

    def encode(self, stamp: Time, rows: NDArray[Any]) -> bytes:
        """Fill in rows that begin with a pose."""
        return self._encode(stamp, rows)


def _unused_marker_fields() -> bytes:
    """From lifetime to the end. It has no doubles, so it is the same after any colour."""
    writer = Writer().numbers("i", 0, 0).numbers("B", 0).numbers("I", 0, 0).string("")
    writer.header(Header()).string("").numbers("I", 0, 0).string("").string("")
    return writer.string("").numbers("I", 0).numbers("B", 0).finish()[len(LITTLE_ENDIAN) :]


_MARKER_END = _unused_marker_fields()
