"""Compares the quaternion arithmetic for many actors with transforms3d."""

import math

import numpy as np
import pytest
from transforms3d.euler import euler2mat, euler2quat, quat2euler
from transforms3d.quaternions import qconjugate, rotate_vector

from carla_bridge.convert import axes, quaternions
from carla_bridge.convert.axes import Placement

RANDOM = np.random.default_rng(1)
ANGLES = RANDOM.uniform(-1, 1, (200, 3)) * (math.pi, math.pi / 2, math.pi)
VECTORS = RANDOM.normal(0, 10, (200, 3))
EXPECTED = np.array([euler2quat(*each) for each in ANGLES])


def test_euler_angles_give_the_same_quaternions():
    assert pytest.approx(EXPECTED) == quaternions.from_euler_angles(ANGLES.T).T


def test_vectors_are_rotated_the_same_way_in_both_directions():
    forward = np.array(list(map(rotate_vector, VECTORS, EXPECTED)))
    backward = np.array(list(map(rotate_vector, VECTORS, map(qconjugate, EXPECTED))))
    assert pytest.approx(forward) == quaternions.rotate(EXPECTED.T, VECTORS.T).T
    assert pytest.approx(backward) == quaternions.rotate_inverse(EXPECTED.T, VECTORS.T).T


def test_the_yaw_of_a_poses_fields_is_the_same():
    rows = np.array([Placement(*each).numbers for each in zip(VECTORS, EXPECTED, strict=True)])
    yaws = quaternions.yaw(quaternions.from_pose_fields(rows))
    assert yaws == pytest.approx([quat2euler(each)[2] for each in EXPECTED])


@pytest.mark.parametrize("pitch", [90, -90])
def test_a_pose_that_points_straight_up_or_down_keeps_its_rotation_as_euler_angles(pitch):
    for roll, _, yaw in np.degrees(ANGLES):
        pose = Placement.from_degrees(0, 0, 0, roll, pitch, yaw)
        for _ in range(5):  # This adds rounding errors, as a chain of transforms does.
            pose = pose @ axes.OPTICAL @ axes.OPTICAL.inverse()
        expected = euler2mat(*np.radians([roll, pitch, yaw]))
        assert euler2mat(*pose.euler_angles()) == pytest.approx(expected, abs=1e-7)
