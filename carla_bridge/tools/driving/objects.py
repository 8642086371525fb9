"""Reads a serialised ObjectArray as boxes, which is many times quicker than making its messages."""

import math
from typing import NamedTuple

from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.convert.stamps import BILLION
from carla_bridge.outbox.cdr.object_reader import ObjectFields, read_object_array
from carla_bridge.tools.driving.boxes import Box


class TrackedObject(NamedTuple):
    """A vehicle or a walker, with one of Object's classifications."""

    id: int
    classification: int
    box: Box


class TrackedObjects(NamedTuple):
    """Those of one frame, whose stamp is in nanoseconds."""

    stamp: int
    all: list[TrackedObject]


def read_objects(data: bytes) -> TrackedObjects:
    """Return what a serialised derived_object_msgs/ObjectArray of boxes holds."""
    try:
        seconds, nanoseconds, objects = read_object_array(data)
        return TrackedObjects(seconds * BILLION + nanoseconds, [_to_box(each) for each in objects])
    except ValueError:
        raise InvalidValueError("an object is no box with three dimensions") from None


def _to_box(fields: ObjectFields) -> TrackedObject:
    x, y, z, i, j, k, w, vx, vy, _, _, _, yaw_rate = fields.pose_and_twist
    length, width, _ = fields.dimensions
    heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
    box = Box((x, y, z), heading, (length, width), (vx, vy), yaw_rate)
    return TrackedObject(fields.id, fields.classification, box)
