"""Compares the coordinate conversions with the client's own matrices, at seeded random poses."""

import random
from types import SimpleNamespace

import carla
import numpy as np
import pytest

from carla_bridge.convert import axes, motion
from carla_bridge.convert.geometry import to_quaternion
from carla_bridge.convert.stamps import nanoseconds, to_stamp
from support.geometry import in_ros_axes, matrix, xyz


def transforms(seed, count=200):
    rng = random.Random(seed)
    for index in range(count):
        pitch = (90, -90, 0)[index] if index < 3 else rng.uniform(-180, 180)
        rotation = carla.Rotation(pitch, rng.uniform(-360, 360), rng.uniform(-180, 180))
        yield carla.Transform(carla.Location(*(rng.uniform(-100, 100) for _ in range(3))), rotation)


def test_a_placement_is_the_mirror_image_of_the_clients_matrix():
    for transform in transforms(1):
        pose, (rotation, position) = axes.placement(transform), in_ros_axes(transform)
        assert matrix(to_quaternion(pose.orientation)) == pytest.approx(rotation, abs=1e-5)
        assert pose.position == pytest.approx(position)


def test_converting_back_gives_the_same_matrix():
    for transform in transforms(2):
        back = axes.carla_transform(axes.placement(transform))
        assert np.array(back.get_matrix()) == pytest.approx(
            np.array(transform.get_matrix()), abs=1e-4
        )


def test_composition_and_inverse_agree_with_matrix_products():
    for outer, inner in zip(transforms(3), transforms(4), strict=True):
        (rotation, position), (inner_rotation, inner_position) = (
            in_ros_axes(outer),
            in_ros_axes(inner),
        )
        relative = axes.placement(outer).inverse() @ axes.placement(inner)
        assert relative.rotation == pytest.approx(rotation.T @ inner_rotation, abs=1e-5)
        assert relative.position == pytest.approx(
            rotation.T @ (inner_position - position), abs=1e-3
        )


@pytest.mark.parametrize("within", [axes.IDENTITY, axes.OPTICAL])
def test_a_twist_is_in_the_axes_of_the_frame(within):
    for transform, other in zip(transforms(6), transforms(7), strict=True):
        velocity = other.location
        state = SimpleNamespace(
            get_transform=lambda t=transform: t,
            get_velocity=lambda v=velocity: v,
            get_angular_velocity=lambda v=velocity: v,
        )
        moving = motion.Motion(state)
        twist = moving.twist_fields(within)
        rotation = in_ros_axes(transform)[0] @ within.rotation
        assert twist[:3] == pytest.approx(xyz(velocity) * (1, -1, 1) @ rotation, abs=1e-3)
        assert twist[3:] == pytest.approx(
            np.radians(xyz(velocity) * (-1, 1, -1)) @ rotation, abs=1e-4
        )


def test_rows_of_rotations_convert_like_single_ones():
    poses = list(transforms(5))
    angles = np.array([(t.rotation.roll, t.rotation.pitch, t.rotation.yaw) for t in poses])
    for transform, quaternion in zip(poses, axes.orientations(angles), strict=True):
        assert matrix(to_quaternion(quaternion)) == pytest.approx(
            in_ros_axes(transform)[0], abs=1e-5
        )


@pytest.mark.parametrize(
    ("reported", "change"),
    [((0, 0, 1), {"yaw": 1}), ((0, 1, 0), {"pitch": -1}), ((1, 0, 0), {"roll": -1})],
)
def test_an_angular_velocity_has_the_direction_in_which_the_servers_angles_change(reported, change):
    rotation, _ = in_ros_axes(carla.Transform(rotation=carla.Rotation(**change)))
    spin = (rotation - rotation.T) / 2
    expected = np.degrees([spin[2, 1], spin[0, 2], spin[1, 0]])
    assert axes.angular(carla.Vector3D(*reported)) == pytest.approx(expected, abs=1e-3)
    assert xyz(axes.carla_angular_velocity(np.radians(expected))) == pytest.approx(
        reported, abs=1e-3
    )


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [(0.3, 300_000_000), (1.9999999996, 2_000_000_000), (4.35, 4_350_000_000)],
)
def test_stamps_are_rounded(seconds, expected):
    stamp = to_stamp(seconds)
    assert (nanoseconds(stamp), stamp.nanosec) == (expected, expected % 10**9)
