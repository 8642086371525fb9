"""Textbook right-handed geometry, which shares no code with the bridge or the simulator."""

import numpy as np


def xyz(vector):
    """Return an object's x, y and z as an array."""
    return np.array([vector.x, vector.y, vector.z])


def rotation_matrix(roll=0.0, pitch=0.0, yaw=0.0):
    """Return the rotation matrix Rz(yaw) Ry(pitch) Rx(roll), from angles in degrees."""
    (cr, cp, cy), (sr, sp, sy) = (f(np.radians([roll, pitch, yaw])) for f in (np.cos, np.sin))
    about_x = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    about_y = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    about_z = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    return about_z @ about_y @ about_x


def matrix(quaternion):
    """Return the rotation matrix of a Quaternion message, by Rodrigues' formula."""
    x, y, z = xyz(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * quaternion.w * cross + 2 * cross @ cross


def in_ros_axes(transform):
    """Return a carla.Transform's rotation and position in ROS axes, from the client's matrix."""
    mirror = np.diag([1.0, -1.0, 1.0, 1.0])
    result = mirror @ np.array(transform.get_matrix()) @ mirror
    return result[:3, :3], result[:3, 3]
