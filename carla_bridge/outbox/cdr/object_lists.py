"""CDR templates for object lists and markers, in which each frame overwrites only what changes.

This is a fast path. While it is off, ordinary message objects are made in each frame.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from derived_object_msgs.msg import Object, ObjectArray
from numpy.typing import NDArray
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.outbox.cdr import plain
from carla_bridge.outbox.cdr.writer import LITTLE_ENDIAN, Writer, sample_header

_POSE_NUMBERS, _MOTION_NUMBERS, _OBJECT_NUMBERS = 7, 16, 19
"""How many doubles an Object has up to the end of its pose, its linear acceleration and its angular
acceleration."""
_CERTAIN = 255


@dataclass(frozen=True)
class Box:
    """The constant properties of one object or marker.

    Only objects use classification, and only markers use colour and namespace.
    """

    id: int
    size: Sequence[float]
    classification: int = 0
    colour: tuple[float, float, float, float] = (0, 0, 0, 0)
    namespace: str = ""


class Template:
    """The base class of serialised messages whose stamps and numbers are overwritten in place."""

    def _finish(self, writer: Writer, stamps: list[int], doubles: list[int], width: int) -> None:
        """Keep the written message and the byte offsets that _encode overwrites.

        stamps has the offset of each stamp, and doubles that of each element's first double. width
        is the number of consecutive doubles to overwrite there.
        """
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
    """A template of a derived_object_msgs/ObjectArray of tracked boxes."""

    def __init__(self, frame_id: str, boxes: Sequence[Box]) -> None:
        self._frame_id, self._boxes = frame_id, boxes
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

    def encode(self, stamp: Time, rows: NDArray[Any], ages: NDArray[Any] | int) -> Any:
        """Return one frame's message.

        Each row holds a box's pose, twist and linear acceleration. The ages are in frames.
        """
        if not LIST_CDR.is_on:
            return self.to_message(stamp, rows, ages)
        self._words[self._ages] = ages
        return self._encode(stamp, rows)

    def to_message(self, stamp: Time, rows: NDArray[Any], ages: NDArray[Any] | int) -> ObjectArray:
        """Return what encode returns, but always as a message object."""
        header, objects = Header(stamp=stamp, frame_id=self._frame_id), []
        each_age = np.broadcast_to(ages, len(self._boxes)).tolist()
        for box, row, age in zip(self._boxes, rows.tolist(), each_age, strict=True):
            each = Object(header=header, id=box.id, detection_level=Object.OBJECT_TRACKED)
            plain.set_pose(each.pose, row)
            plain.set_twist(each.twist, row[_POSE_NUMBERS:])
            plain.set_xyz(each.accel.linear, row[_MOTION_NUMBERS - 3 : _MOTION_NUMBERS])
            each.shape.type, each.shape.dimensions = SolidPrimitive.BOX, list(map(float, box.size))
            each.object_classified, each.classification = True, box.classification
            each.classification_certainty, each.classification_age = _CERTAIN, age
            objects.append(each)
        return ObjectArray(header=header, objects=objects)


class MarkerList(Template):
    """A template of a visualization_msgs/MarkerArray: a cube for each box, then the deletions."""

    def __init__(self, frame_id: str, boxes: Sequence[Box], deleted: Iterable[int] = ()) -> None:
        header = Header(frame_id=frame_id)
        elements = [(box, Marker.ADD) for box in boxes]
        elements += [(Box(each, (0, 0, 0)), Marker.DELETE) for each in deleted]
        self._frame_id, self._elements = frame_id, elements
        writer = Writer().numbers("I", len(elements))
        stamps, doubles = [], []
        for box, action in elements:
            stamps.append(writer.aligned(4))
            writer.header(header).string(box.namespace).numbers("i", box.id, Marker.CUBE, action)
            doubles.append(writer.aligned(8))
            writer.numbers("d", 0, 0, 0, 0, 0, 0, 1, *box.size).numbers("f", *box.colour)
            writer.raw(_MARKER_END)
        self._finish(writer, stamps, doubles[: len(boxes)], _POSE_NUMBERS)

    def encode(self, stamp: Time, rows: NDArray[Any]) -> Any:
        """Return one frame's message. Each row begins with the pose of a box."""
        return self._encode(stamp, rows) if LIST_CDR.is_on else self.to_message(stamp, rows)

    def to_message(self, stamp: Time, rows: NDArray[Any]) -> MarkerArray:
        """Return what encode returns, but always as a message object."""
        header, markers = Header(stamp=stamp, frame_id=self._frame_id), []
        for box, action in self._elements:
            marker = Marker(header=header, ns=box.namespace, id=box.id, type=Marker.CUBE)
            red, green, blue, opacity = map(float, box.colour)
            marker.action, marker.color = action, ColorRGBA(r=red, g=green, b=blue, a=opacity)
            plain.set_xyz(marker.scale, box.size)
            markers.append(marker)
        for marker, row in zip(markers, rows.tolist(), strict=False):  # A deletion has no row.
            plain.set_pose(marker.pose, row)
        return MarkerArray(markers=markers)


def _unused_marker_fields() -> bytes:
    """Return the CDR of a Marker's fields from lifetime to the end, all at their defaults.

    They include no doubles, so their padding is the same wherever the colour before them ends.
    """
    writer = Writer().numbers("i", 0, 0).numbers("B", 0).numbers("I", 0, 0).string("")
    writer.header(Header()).string("").numbers("I", 0, 0).string("").string("")
    return writer.string("").numbers("I", 0).numbers("B", 0).finish()[len(LITTLE_ENDIAN) :]


_MARKER_END = _unused_marker_fields()


def sample_boxes() -> tuple[list[Box], NDArray[Any]]:
    """Return two boxes and their rows for self-checks, in which no number occurs twice."""
    boxes = [Box(n, (n + 0.25, n + 0.5, n + 0.75), n, (0.1, 0.2, 0.3, 0.4), "ab") for n in (3, 4)]
    return boxes, np.arange(1, 1 + 2 * _MOTION_NUMBERS).reshape(2, -1) / 7


def check_list_cdr() -> None:
    """Compare each template with rclpy's encoding."""
    header, (boxes, rows) = sample_header(), sample_boxes()
    objects, markers = ObjectList(header.frame_id, boxes), MarkerList(header.frame_id, boxes, [9])
    frame = (header.stamp, rows)
    plain.require_same(objects.encode(*frame, 5), objects.to_message(*frame, 5))
    plain.require_same(markers.encode(*frame), markers.to_message(*frame))


LIST_CDR = FastPath("list_cdr", check_list_cdr)
