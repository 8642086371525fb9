"""Poses in CARLA's left-handed axes: x forward, y right, z up, angles in degrees."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_bridge.simulator.wire import Record

Array = NDArray[Any]


def rotation(pitch: float, yaw: float, roll: float) -> Array:
    """Return the matrix whose columns are the forward, right and up vectors."""
    cp, cy, cr = (math.cos(math.radians(angle)) for angle in (pitch, yaw, roll))
    sp, sy, sr = (math.sin(math.radians(angle)) for angle in (pitch, yaw, roll))
    forward = np.array([cp * cy, cp * sy, sp])
    right, up = np.array([-sy, cy, 0.0]), np.array([-sp * cy, -sp * sy, cp])
    return np.column_stack([forward, cr * right - sr * up, sr * right + cr * up])


@dataclass(frozen=True)
class Pose:
    """A position and a rotation matrix."""

    position: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))

    @classmethod
    def from_wire(cls, transform: Record) -> "Pose":
        """Read a Transform."""
        return cls(np.array(transform[0], float), rotation(*transform[1]))

    def to_wire(self) -> Record:
        """Write a Transform."""
        return [self.position.tolist(), list(self.angles())]

    def angles(self) -> tuple[float, float, float]:
        """Return pitch, yaw and roll."""
        (fx, rx, _), (fy, ry, _), (fz, rz, uz) = self.axes.tolist()
        level = math.hypot(fx, fy)
        pitch = math.degrees(math.atan2(fz, level))
        if level < 1e-9:  # Straight up or down, where yaw and roll are one turn.
            return pitch, math.degrees(math.atan2(-rx, ry)), 0.0
        return pitch, math.degrees(math.atan2(fy, fx)), math.degrees(math.atan2(-rz, uz))

    def __matmul__(self, local: "Pose") -> "Pose":
        return Pose(self.position + self.axes @ local.position, self.axes @ local.axes)
