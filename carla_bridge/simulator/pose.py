"""Poses and motions in CARLA's left-handed axes: x forward, y right, z up, angles in degrees."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_bridge.simulator import wire
from carla_bridge.simulator.wire import Record, Vector

Array = NDArray[Any]

GRAVITY = 9.81
_DEGREES = math.degrees(1)
ZERO: Vector = (0.0, 0.0, 0.0)


def as_vector(array: Array) -> Vector:
    """Return an array as plain floats, on which scalar arithmetic is several times faster."""
    x, y, z = array.tolist()
    return x, y, z


def cross(a: Array | Vector, b: Array | Vector) -> Array:
    """Return the cross product of two vectors. np.cross takes twenty times as long."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


class Pose:
    """A position (xyz) and a rotation (angles: pitch, yaw and roll).

    A pose is never modified, so the values derived from it are cached.
    """

    def __init__(self, xyz: Vector = ZERO, angles: Vector = ZERO) -> None:
        self.xyz = xyz
        self.angles = angles
        self.packed = wire.POSE.pack(*xyz, *angles)

    @classmethod
    def from_axes(cls, position: Array, axes: Array) -> "Pose":
        """Return the pose with the given position and rotation matrix."""
        (fx, rx, _), (fy, ry, _), (fz, rz, uz) = axes.tolist()
        horizontal = math.hypot(fx, fy)
        if horizontal < 1e-9:  # Pointing straight up or down, yaw and roll are the same rotation.
            yaw, roll = math.atan2(-rx, ry), 0.0
        else:
            yaw, roll = math.atan2(fy, fx), math.atan2(-rz, uz)
        angles = math.degrees(math.atan2(fz, horizontal)), math.degrees(yaw), math.degrees(roll)
        return cls(as_vector(position), angles)

    @classmethod
    def from_wire(cls, transform: Record) -> "Pose":
        """Return the pose of a Transform record, with its angles in their usual ranges."""
        location, rotation = transform
        given = cls(wire.vector(location, "a location"), wire.vector(rotation, "a rotation"))
        return cls.from_axes(given.position, given.axes)

    def to_wire(self) -> Record:
        """Return the pose as a Transform record."""
        return [self.xyz, self.angles]

    @cached_property
    def position(self) -> Array:
        """The position as an array."""
        return np.array(self.xyz, float)

    @cached_property
    def axes(self) -> Array:
        """The rotation matrix. Its columns are the forward, right and up vectors."""
        pitch, yaw, roll = map(math.radians, self.angles)
        cp, cy, cr = math.cos(pitch), math.cos(yaw), math.cos(roll)
        sp, sy, sr = math.sin(pitch), math.sin(yaw), math.sin(roll)
        return np.array(
            [
                [cp * cy, sr * sp * cy - cr * sy, -cr * sp * cy - sr * sy],
                [cp * sy, sr * sp * sy + cr * cy, sr * cy - cr * sp * sy],
                [sp, -sr * cp, cr * cp],
            ]
        )

    def to_world(self, points: Array) -> Array:
        """Transform points from this pose's axes to the world's."""
        return np.asarray(points @ self.axes.T + self.position)

    def to_local(self, points: Array) -> Array:
        """Transform points from the world's axes to this pose's."""
        return np.asarray((points - self.position) @ self.axes)

    def shifted(self, offset: Array | Vector) -> "Pose":
        """Return this pose, translated by an offset in the world's axes."""
        return Pose(as_vector(self.position + offset), self.angles)

    def __matmul__(self, local: "Pose") -> "Pose":
        return Pose.from_axes(self.to_world(local.position), self.axes @ local.axes)


@dataclass
class Motion:
    """An actor's velocities and accelerations, in the world's axes.

    spin is the angular velocity in rad/s, and spin_acceleration is in rad/s². A Motion is replaced
    as a whole, never modified.
    """

    velocity: Vector = ZERO
    spin: Vector = ZERO
    acceleration: Vector = ZERO
    spin_acceleration: Vector = ZERO

    def __post_init__(self) -> None:
        (u, v, w), (p, q, r), (x, y, z) = self.velocity, self.spin, self.acceleration
        self.packed = wire.MOTION.pack(u, v, w, p * _DEGREES, q * _DEGREES, r * _DEGREES, x, y, z)

    def after(self, earlier: "Motion", step: float) -> "Motion":
        """Return this motion with accelerations computed from the motion one step earlier."""
        linear, angular = (self.velocity, earlier.velocity), (self.spin, earlier.spin)
        return Motion(self.velocity, self.spin, _rate(*linear, step), _rate(*angular, step))


def _rate(now: Vector, before: Vector, step: float) -> Vector:
    return (now[0] - before[0]) / step, (now[1] - before[1]) / step, (now[2] - before[2]) / step


AT_REST = Motion()
