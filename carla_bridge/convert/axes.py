"""Converts between CARLA's and ROS's coordinate systems. This is the only place that flips Y.

CARLA is left-handed (x forward, y right, z up) and uses degrees. ROS is right-handed (y left) and
uses radians. Mirroring is its own inverse, so the same signs serve both directions.

A quaternion is (w, x, y, z), as in transforms3d. Only the fields of a ROS message have w last.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import carla
import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import euler2quat, mat2euler
from transforms3d.quaternions import qconjugate, qmult, quat2mat

from carla_bridge import deprecated
from carla_bridge.convert import quaternions

Array = NDArray[Any]
Angles = TypeVar("Angles", float, Array)
Numbers = tuple[float, ...]
"""A plain tuple, for work in every frame. On a few numbers, NumPy is several times slower."""

POLAR = np.array([1.0, -1.0, 1.0])
"""Signs for positions, velocities, accelerations and forces."""
AXIAL = -POLAR
"""Signs for angular velocities."""
EULER = np.array([1.0, -1.0, -1.0])
"""Signs for roll, pitch and yaw."""


@dataclass(frozen=True)
class Placement:
    """A rigid transform in ROS axes. The orientation is a quaternion, w first."""

    position: Array
    orientation: Array

    @classmethod
    def from_degrees(cls, x: float, y: float, z: float, *roll_pitch_yaw: float) -> "Placement":
        """Return the pose for x, y and z in metres and roll, pitch and yaw in degrees."""
        return cls(np.array([x, y, z], float), euler2quat(*map(math.radians, roll_pitch_yaw)))

    def to_degrees(self) -> tuple[float, ...]:
        """Return x, y and z in metres and roll, pitch and yaw in degrees, as in a spawn point."""
        return (*self.position.tolist(), *map(math.degrees, self.euler_angles()))

    def euler_angles(self) -> tuple[float, ...]:
        """Return roll, pitch and yaw in radians. Pointing straight up or down, the yaw is 0."""
        matrix = self.rotation
        if math.hypot(matrix[0, 0], matrix[1, 0]) < 1e-9:
            # transforms3d's threshold is so small that it would read a yaw from rounding errors.
            matrix = matrix * [[0, 1, 1], [0, 1, 1], [1, 1, 1]]
        return tuple(mat2euler(matrix))

    @cached_property
    def rotation(self) -> Array:
        """The matrix that rotates vectors from the child frame into the parent frame."""
        return np.asarray(quat2mat(self.orientation.tolist()))

    @property
    def numbers(self) -> Numbers:
        """The seven fields of a geometry_msgs/Pose, for writing it into a message."""
        return (*self.position.tolist(), *quaternion_fields(self.orientation))

    def inverse(self) -> "Placement":
        """Return the inverse transform, which is the pose of the parent in the child frame."""
        return Placement(-self.position @ self.rotation, qconjugate(self.orientation))

    def __matmul__(self, local: "Placement") -> "Placement":
        position = self.position + self.rotation @ local.position
        return Placement(position, qmult(self.orientation.tolist(), local.orientation.tolist()))


IDENTITY = Placement.from_degrees(0, 0, 0, 0, 0, 0)
OPTICAL = Placement.from_degrees(0, 0, 0, -90, 0, -90)
"""A camera's optical frame (z forward, x right, y down) within its body frame."""


def xyz(value: carla.Vector3D) -> Numbers:
    """Convert a position, velocity, acceleration or force to ROS axes."""
    return value.x, -value.y, value.z


def angular_xyz(value: carla.Vector3D) -> Numbers:
    """Convert an angular velocity to ROS axes, keeping its unit."""
    return -value.x, value.y, -value.z


def vector(value: carla.Vector3D) -> Array:
    """Convert a position, velocity, acceleration or force to an array in ROS axes."""
    return np.array(xyz(value))


def vectors(rows: Array) -> Array:
    """Convert rows of positions or directions between CARLA's and ROS's axes."""
    return np.asarray(rows * (1, -1, 1))


def angular(value: carla.Vector3D) -> Array:
    """Convert an angular velocity to an array in ROS axes, keeping its unit."""
    return np.array(angular_xyz(value))


def orientation(rotation: carla.Rotation) -> Array:
    """Convert a CARLA rotation to a quaternion in ROS axes."""
    roll, pitch, yaw = rotation.roll, -rotation.pitch, -rotation.yaw
    return np.asarray(euler2quat(math.radians(roll), math.radians(pitch), math.radians(yaw)))


def orientations(roll_pitch_yaw: Array) -> Array:
    """Convert rows of CARLA's roll, pitch and yaw to rows of quaternions."""
    return quaternions.from_euler_angles((roll_pitch_yaw * np.radians(EULER)).T).T


def quaternion_fields(quaternion: Array) -> Numbers:
    """Return a quaternion as the fields of a geometry_msgs/Quaternion, which has w last."""
    w, x, y, z = quaternion.tolist()
    return x, y, z, w


def placement(transform: carla.Transform) -> Placement:
    """Convert a CARLA transform to a Placement."""
    return Placement(vector(transform.location), orientation(transform.rotation))


def forward(rotation: carla.Rotation) -> Array:
    """Return the direction of a rotation's x axis, in ROS axes.

    The client's own functions are not used, because their signs change in CARLA 1.0.
    """
    pitch, yaw = math.radians(rotation.pitch), math.radians(rotation.yaw)
    level = math.cos(pitch)
    return np.array([level * math.cos(yaw), -level * math.sin(yaw), math.sin(pitch)])


def mirror_points(points: Array) -> None:
    """Convert a structured array of points in place, by negating its field y."""
    # Not np.negative with out=, which some NumPy builds get wrong for a stride of four floats.
    points["y"] *= -1


def mirror_angle(angle: Angles) -> Angles:
    """Convert a steering angle, an azimuth or a yaw rate, keeping its unit."""
    return -angle


def carla_vector(value: Array) -> carla.Vector3D:
    """Convert a position, velocity or direction from ROS axes to CARLA's."""
    return carla.Vector3D(*(value * POLAR).tolist())


def carla_angular_velocity(radians: Array) -> carla.Vector3D:
    """Convert an angular velocity in rad/s and ROS axes to degrees per second in CARLA's axes."""
    return carla.Vector3D(*np.degrees(radians * AXIAL).tolist())


def carla_transform(pose: Placement) -> carla.Transform:
    """Convert a Placement to a CARLA transform."""
    x, y, z, roll, pitch, yaw = mirror_spawn_point(pose.to_degrees())
    return carla.Transform(carla.Location(x, y, z), carla.Rotation(pitch=pitch, yaw=yaw, roll=roll))


def mirror_spawn_point(numbers: tuple[float, ...]) -> tuple[float, ...]:
    """Convert x, y, z, roll, pitch and yaw, keeping their units."""
    return tuple((np.array(numbers) * (*POLAR, *EULER) + 0.0).tolist())  # No negative zeros.


deprecated.forward_old_names(__name__)
