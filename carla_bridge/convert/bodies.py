"""Many actors' boxes at once, as rows of numbers."""

from collections.abc import Iterable, Mapping, Sequence

import carla
import numpy as np
from derived_object_msgs.msg import Object

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.states import table

POSE, VELOCITY, ACCELERATION = slice(7), slice(7, 10), slice(13, 16)
"""Columns of a row. It has a pose, a twist and an acceleration, in the order of the messages."""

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
TAG_KINDS = {14: "car", 15: "truck", 16: "bus", 18: "motorcycle", 19: "bicycle"}


def classification(type_id: str, attributes: Mapping[str, str], tags: Iterable[int]) -> int:
    """Classify by what the spawner chose, else by the blueprint, else by the semantic tag."""
    if type_id.startswith("walker."):
        return int(Object.CLASSIFICATION_PEDESTRIAN)
    kinds = [attributes.get(name, "").lower() for name in ("object_type", "base_type")]
    kinds += [TAG_KINDS.get(tag, "") for tag in tags]
    return int(_CLASSES[next((kind for kind in kinds if kind in _CLASSES), "car")])


def size(box: carla.BoundingBox) -> Array:
    """Return a box's whole length, width and height."""
    return np.array([2 * box.extent.x, 2 * box.extent.y, 2 * box.extent.z])


def _cross(a: Array, b: Array) -> Array:
    # np.cross spends longer on its arguments than on a few hundred columns.
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def rows(states: Sequence[carla.ActorSnapshot], centres: Array) -> Array:
    """Return the pose and motion of each box's centre, which is given in its actor's frame."""
    # With each quantity contiguous, NumPy's inner loops run over the actors and not over x, y, z.
    raw = table(states).T.copy()
    place, angles, velocity, turn, acceleration = raw.reshape(5, 3, -1)
    quaternions, polar = axes.orientations(angles.T).T.copy(), axes.POLAR[:, None]
    w, xyz, arm = quaternions[:1], quaternions[1:], centres.T.copy()
    twice = 2 * _cross(xyz, arm)
    arm += w * twice + _cross(xyz, twice)
    turn *= np.radians(axes.AXIAL)[:, None]
    velocity = velocity * polar + _cross(turn, arm)
    return np.concatenate([place * polar + arm, xyz, w, velocity, turn, acceleration * polar]).T


def static_rows(boxes: Sequence[carla.BoundingBox]) -> Array:
    """Return rows for boxes that are given in the world and do not move."""
    result = np.zeros((len(boxes), ACCELERATION.stop))
    for row, box in zip(result, boxes, strict=True):
        row[POSE] = (*axes.vector(box.location), *np.roll(axes.orientation(box.rotation), -1))
    return result


deprecated.forward_old_names(__name__)
