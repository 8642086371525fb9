"""Converts arrays and Placements to geometry_msgs messages, and back."""

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header

from carla_bridge.convert.axes import Array, Placement

_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


class InvalidValueError(ValueError):
    """Raised when a message holds a value that cannot be applied to the world."""


def require_finite(what: str, *numbers: float) -> None:
    """Raise InvalidValueError for NaN, infinity or a number too large for CARLA's float32.

    what names the numbers in the error message.
    """
    if not all(abs(number) <= _LARGEST_FLOAT32 for number in numbers):
        raise InvalidValueError(f"NaN or infinity in {what}")


def to_vector(value: Array) -> Vector3:
    """Convert an array to a Vector3 message."""
    x, y, z = value.tolist()
    return Vector3(x=x, y=y, z=z)


def to_quaternion(value: Array) -> Quaternion:
    """Convert a quaternion that has w first to a Quaternion message."""
    w, x, y, z = value.tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def to_pose(pose: Placement) -> Pose:
    """Convert a Placement to a Pose message."""
    x, y, z = pose.position.tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=to_quaternion(pose.orientation))


def to_transform(pose: Placement, header: Header, child_frame: str) -> TransformStamped:
    """Return the transform message for a child frame with this pose in the header's frame."""
    body = Transform(translation=to_vector(pose.position), rotation=to_quaternion(pose.orientation))
    return TransformStamped(header=header, child_frame_id=child_frame, transform=body)


def from_vector(value: Vector3 | Point) -> Array:
    """Convert a Vector3 or a Point to an array, refusing NaN and infinity."""
    require_finite("a vector", value.x, value.y, value.z)
    return np.array([value.x, value.y, value.z])


def from_pose(pose: Pose) -> Placement:
    """Convert a Pose message to a Placement, normalising its quaternion.

    An all-zero quaternion, which is what an unset one can be, means no rotation.
    """
    given = pose.orientation
    require_finite("an orientation", given.w, given.x, given.y, given.z)
    quaternion = np.array([given.w, given.x, given.y, given.z])
    length = np.linalg.norm(quaternion)
    return Placement(from_vector(pose.position), quaternion / length if length else np.eye(4)[0])
