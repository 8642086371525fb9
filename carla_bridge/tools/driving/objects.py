"""Reads a serialised ObjectArray as boxes, which is many times faster than deserialising it."""

from typing import NamedTuple

import numpy as np

from carla_bridge.convert import quaternions
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.convert.stamps import BILLION
from carla_bridge.outbox.cdr.object_reader import ObjectFields, read_object_array
from carla_bridge.tools.driving.boxes import Box


class TrackedObject(NamedTuple):
    """A vehicle or a walker. classification is one of Object's CLASSIFICATION constants."""

    id: int
    classification: int
    box: Box


class TrackedObjects(NamedTuple):
    """The objects of one frame, with the frame's stamp in nanoseconds."""

    stamp: int
    all: list[TrackedObject]


def read_objects(data: bytes) -> TrackedObjects:
    """Parse a serialised derived_object_msgs/ObjectArray whose shapes are all boxes."""
    try:
        seconds, nanoseconds, objects = read_object_array(data)
        rows = np.array([each.pose_and_twist for each in objects]).reshape(-1, 13)
        headings = quaternions.yaw(quaternions.from_pose_fields(rows)).tolist()
        tracked = list(map(_to_tracked_object, objects, headings))
    except ValueError:
        raise InvalidValueError("an object is not a box with three dimensions") from None
    return TrackedObjects(seconds * BILLION + nanoseconds, tracked)


def _to_tracked_object(fields: ObjectFields, heading: float) -> TrackedObject:
    numbers, (length, width, _) = fields.pose_and_twist, fields.dimensions
    (x, y, z), (vx, vy), yaw_rate = numbers[:3], numbers[7:9], numbers[12]
    box = Box((x, y, z), heading, (length, width), (vx, vy), yaw_rate)
    return TrackedObject(fields.id, fields.classification, box)
