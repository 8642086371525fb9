"""Converts the bounding boxes of many actors at once, into one row of numbers for each."""

from collections.abc import Iterable, Mapping, Sequence

import carla
import numpy as np
from derived_object_msgs.msg import Object

from carla_bridge import deprecated
from carla_bridge.convert import axes, quaternions
from carla_bridge.convert.axes import Array
from carla_bridge.convert.states import table

POSE, VELOCITY, ACCELERATION = slice(7), slice(7, 10), slice(13, 16)
"""Columns of a row, which holds a pose, a twist and a linear acceleration, each in the order of its
message's fields."""

_CLASSES = {
    "car": Object.CLASSIFICATION_CAR,
    "van": Object.CLASSIFICATION_CAR,
    "truck": Object.CLASSIFICATION_TRUCK,
    "bus": Object.CLASSIFICATION_OTHER_VEHICLE,
    "other": Object.CLASSIFICATION_OTHER_VEHICLE,
    "motorcycle": Object.CLASSIFICATION_MOTORCYCLE,
    "bike": Object.CLASSIFICATION_BIKE,
    "bicycle": Object.CLASSIFICATION_BIKE,
}
TAG_TYPES = {14: "car", 15: "truck", 16: "bus", 18: "motorcycle", 19: "bicycle"}


def classification(type_id: str, attributes: Mapping[str, str], tags: Iterable[int]) -> int:
    """Return an actor's classification as a constant of derived_object_msgs/Object.

    A vehicle is classified by the object_type that its spawner chose, else by its blueprint's
    base_type, else by its semantic tags.
    """
    if type_id.startswith("walker."):
        return int(Object.CLASSIFICATION_PEDESTRIAN)
    names = [attributes.get(key, "").lower() for key in ("object_type", "base_type")]
    names += [TAG_TYPES.get(tag, "") for tag in tags]
    return int(_CLASSES[next((name for name in names if name in _CLASSES), "car")])


def size(box: carla.BoundingBox) -> Array:
    """Return a box's full length, width and height."""
    return np.array([2 * box.extent.x, 2 * box.extent.y, 2 * box.extent.z])


def rows(states: Sequence[carla.ActorSnapshot], centres: Array) -> Array:
    """Return a row with the pose and motion of the centre of each actor's box.

    centres has each box's centre in its actor's frame.
    """
    # With each quantity contiguous, NumPy's inner loops run over the actors and not over x, y, z.
    raw = table(states).T.copy()
    position, angles, velocity, angular, acceleration = raw.reshape(5, 3, -1)
    orientation, signs = axes.orientations(angles.T).T, axes.POLAR[:, None]
    offset = quaternions.rotate(orientation, centres.T.copy())
    angular *= np.radians(axes.AXIAL)[:, None]
    velocity = velocity * signs + quaternions.cross(angular, offset)
    pose = [position * signs + offset, orientation[1:], orientation[:1]]
    return np.concatenate([*pose, velocity, angular, acceleration * signs]).T


def static_rows(boxes: Sequence[carla.BoundingBox]) -> Array:
    """Return the rows for boxes that do not move and are given in world coordinates."""
    result = np.zeros((len(boxes), ACCELERATION.stop))
    for row, box in zip(result, boxes, strict=True):
        row[POSE] = axes.placement(box).numbers
    return result


deprecated.forward_old_names(__name__)
