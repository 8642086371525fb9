"""Builds ordinary message objects from arrays and numbers, and compares CDR with them.

The encoders use these functions while their fast path is off, and in their self-checks.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import CompressedImage, Image, Imu, PointCloud2, PointField
from std_msgs.msg import Header

from carla_bridge.common.self_checks import require

_IMU_COVARIANCES = [
    f"{name}_covariance" for name in ("orientation", "angular_velocity", "linear_acceleration")
]


def image(header: Header, encoding: str, pixels: NDArray[Any]) -> Image:
    """Return an Image message for an array of rows of pixels."""
    height, width = pixels.shape[:2]
    step = pixels.nbytes // max(height, 1)
    message = Image(header=header, height=height, width=width, encoding=encoding, step=step)
    message.data.frombytes(pixels.tobytes())
    return message


def compressed_image(header: Header, format: str, data: bytes) -> CompressedImage:
    """Return a CompressedImage message for the bytes of an image file."""
    message = CompressedImage(header=header, format=format)
    message.data.frombytes(data)
    return message


def cloud(
    header: Header, fields: Sequence[PointField], points: NDArray[Any], *, dense: bool
) -> PointCloud2:
    """Return a PointCloud2 message with one row of points."""
    message = PointCloud2(header=header, height=1, width=len(points), fields=list(fields))
    message.point_step, message.row_step, message.is_dense = points.itemsize, points.nbytes, dense
    message.data.frombytes(np.ascontiguousarray(points).view(np.uint8).tobytes())
    return message


def odometry(
    header: Header,
    child_frame: str,
    pose: Sequence[float],
    twist: Sequence[float],
    covariances: tuple[Sequence[float], Sequence[float]] | None = None,
) -> Odometry:
    """Return an Odometry message for a pose, whose quaternion has w last, and a twist."""
    message = Odometry(header=header, child_frame_id=child_frame)
    set_pose(message.pose.pose, pose)
    set_twist(message.twist.twist, twist)
    if covariances:
        message.pose.covariance[:], message.twist.covariance[:] = covariances
    return message


def imu(
    header: Header, values: Iterable[Sequence[float]], covariances: Iterable[Sequence[float]]
) -> Imu:
    """Return an Imu message. values holds the orientation, angular velocity and acceleration."""
    message, (orientation, angular_velocity, acceleration) = Imu(header=header), values
    _set_quaternion(message.orientation, orientation)
    set_xyz(message.angular_velocity, angular_velocity)
    set_xyz(message.linear_acceleration, acceleration)
    for name, covariance in zip(_IMU_COVARIANCES, covariances, strict=True):
        getattr(message, name)[:] = covariance
    return message


def set_xyz(target: Any, numbers: Sequence[float]) -> None:
    """Fill in a Point or a Vector3."""
    target.x, target.y, target.z = map(float, numbers)


def set_pose(pose: Any, numbers: Sequence[float]) -> None:
    """Fill in a Pose from a position and a quaternion that has w last."""
    set_xyz(pose.position, numbers[:3])
    _set_quaternion(pose.orientation, numbers[3:7])


def _set_quaternion(quaternion: Any, numbers: Sequence[float]) -> None:
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, numbers)


def set_twist(twist: Any, numbers: Sequence[float]) -> None:
    """Fill in a Twist or an Accel from six numbers."""
    set_xyz(twist.linear, numbers[:3])
    set_xyz(twist.angular, numbers[3:6])


def require_same(ours: bytes, message: Any) -> None:
    """Fail a self-check unless our CDR matches rclpy's serialisation of the message."""
    theirs, message_type = serialize_message(message), type(message)
    problem = f"the installed {message_type.__name__} has another layout"
    # Padding is 0 in our CDR and undefined in rclpy's, so only non-zero bytes are compared. This
    # comes first, so that the middleware is not asked to decode data with the wrong layout.
    pairs = zip(ours, theirs, strict=False)
    require(len(ours) <= len(theirs) and all(a == b for a, b in pairs if a), problem)
    try:
        decoded = deserialize_message(ours, message_type)
    except RuntimeError:
        decoded = None
    require(decoded == deserialize_message(theirs, message_type), problem)
