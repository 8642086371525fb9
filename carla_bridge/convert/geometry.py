"""Arrays and placements as geometry messages, and back."""

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header

from carla_bridge.convert.axes import Array, Placement

_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


class InvalidValueError(ValueError):
    """A message holds something that cannot be applied to the world."""


def require_finite(what: str, *numbers: float) -> None:
    """Refuse NaN and infinity, and what would become infinite in CARLA's single precision."""
    if not all(abs(number) <= _LARGEST_FLOAT32 for number in numbers):
        raise InvalidValueError(f"NaN or infinity in {what}")


def to_vector(value: Array) -> Vector3:
    """Make a Vector3."""
    x, y, z = value.tolist()
    return Vector3(x=x, y=y, z=z)


def to_quaternion(value: Array) -> Quaternion:
    """Make a Quaternion."""
    w, x, y, z = value.tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def to_pose(pose: Placement) -> Pose:
    """Make a Pose."""
    x, y, z = pose.position.tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=to_quaternion(pose.orientation))


def to_transform(pose: Placement, header: Header, child_frame: str) -> TransformStamped:
    """Make the transform that places a child frame in the header's frame."""
    body = Transform(translation=to_vector(pose.position), rotation=to_quaternion(pose.orientation))
    return TransformStamped(header=header, child_frame_id=child_frame, transform=body)


def from_vector(value: Vector3 | Point) -> Array:
    """Read a Vector3 or a Point."""
    require_finite("a vector", value.x, value.y, value.z)
    return np.array([value.x, value.y, value.z])


def from_pose(pose: Pose) -> Placement:
    """Read a Pose. An all-zero quaternion, which is what an unset one can be, turns nothing."""
    given = pose.orientation
    require_finite("an orientation", given.w, given.x, given.y, given.z)
    quaternion = np.array([given.w, given.x, given.y, given.z])
    length = np.linalg.norm(quaternion)
    return Placement(from_vector(pose.position), quaternion / length if length else np.eye(4)[0])
