"""Quaternion arithmetic for many actors at once, which transforms3d does only one at a time.

As everywhere in this package, a quaternion is (w, x, y, z). Only the fields of a ROS message have
w last. Each array here has one row for each component and one column for each actor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_bridge import deprecated

Columns = NDArray[Any]

_CONJUGATE = np.array([[1.0], [-1.0], [-1.0], [-1.0]])


def from_euler_angles(roll_pitch_yaw: Columns) -> Columns:
    """Return the quaternions for radians about the fixed x, y and z axes, as ROS defines them."""
    half = roll_pitch_yaw / 2
    (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    return np.array([w, x, cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy])


def from_pose_fields(rows: NDArray[Any]) -> Columns:
    """Return the quaternions of rows that begin with the seven fields of a geometry_msgs/Pose."""
    return rows.T[[6, 3, 4, 5]]


def rotate(quaternions: Columns, vectors: Columns) -> Columns:
    """Rotate each actor's vector from the actor's own axes into the map's axes."""
    twice = 2 * cross(quaternions[1:], vectors)
    return np.asarray(vectors + quaternions[0] * twice + cross(quaternions[1:], twice))


def rotate_inverse(quaternions: Columns, vectors: Columns) -> Columns:
    """Rotate each actor's vector from the map's axes into the actor's own axes."""
    return rotate(quaternions * _CONJUGATE, vectors)


def yaw(quaternions: Columns) -> NDArray[Any]:
    """Return the direction of each x axis as seen from above, in radians."""
    w, x, y, z = quaternions
    return np.asarray(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))


def cross(a: Columns, b: Columns) -> Columns:
    """Return the cross products. np.cross is slower, because it first inspects its arguments."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


deprecated.forward_old_names(__name__)
