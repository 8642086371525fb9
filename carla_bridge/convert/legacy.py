"""The quaternion functions of earlier releases, most of which have w last.

They are kept for other packages. This package does not use them.
"""

from collections.abc import Iterable
from typing import Any

import carla
import numpy as np
from transforms3d.quaternions import qmult, quat2mat

from carla_bridge.convert import axes, quaternions
from carla_bridge.convert.axes import Numbers, Placement
from carla_bridge.convert.motion import Motion


def xyzw(rotation: carla.Rotation) -> Numbers:
    """Convert a rotation to the fields of a geometry_msgs/Quaternion."""
    return axes.quaternion_fields(axes.orientation(rotation))


def frame_pose(motion: Motion, within: Placement) -> Numbers:
    """Return what Motion.pose_fields returns."""
    return motion.pose_fields(within)


def relative(pose: Numbers, base: Numbers) -> Numbers:
    """Return one pose in the frame of another. All are the fields of a geometry_msgs/Pose."""
    return (_placement(base).inverse() @ _placement(pose)).numbers


def twist(motion: Motion, pose: Numbers) -> Numbers:
    """Return the linear and the angular velocity in the axes of a geometry_msgs/Pose."""
    rotation = _placement(pose).rotation
    return (*(motion.velocity @ rotation).tolist(), *(motion.angular_velocity @ rotation).tolist())


def turned_back(*vector_and_quaternion: Any) -> tuple[Any, ...]:
    """Return a vector in the axes of a quaternion. Each argument is a number or an array."""
    parts = np.array(np.broadcast_arrays(*vector_and_quaternion), float)
    columns = parts.reshape(7, -1)
    rotated = quaternions.rotate_inverse(columns[[6, 3, 4, 5]], columns[:3])
    return tuple(rotated.reshape(3, *parts.shape[1:]))


def from_half_angles(cosines: Iterable[Any], sines: Iterable[Any]) -> tuple[Any, ...]:
    """Return a quaternion, w first, from the cosines and sines of half of roll, pitch and yaw."""
    return tuple(quaternions.from_euler_angles(2 * np.arctan2(list(sines), list(cosines))))


def product(first: Iterable[float], second: Iterable[float]) -> tuple[float, ...]:
    """Return transforms3d's qmult as a tuple."""
    return tuple(qmult(first, second).tolist())


def matrix(quaternion: Iterable[float]) -> list[list[float]]:
    """Return transforms3d's quat2mat as a list of rows."""
    return list(quat2mat(quaternion).tolist())


def _placement(fields: Numbers) -> Placement:
    return Placement(np.array(fields[:3]), np.roll(fields[3:], 1))
