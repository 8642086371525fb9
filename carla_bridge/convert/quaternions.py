"""Unit quaternions with w first, and the fixed-axis roll, pitch and yaw that ROS uses.

transforms3d has these, but the releases that Ubuntu ships do not import beside a newer NumPy.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Angles = TypeVar("Angles", float, NDArray[Any])


def from_half_angles(cosines: Iterable[Angles], sines: Iterable[Angles]) -> tuple[Angles, ...]:
    """Make one, or columns of many, from the cosines and sines of half of each angle."""
    (cr, cp, cy), (sr, sp, sy) = cosines, sines
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    return w, x, cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy


def from_angles(*roll_pitch_yaw: float) -> NDArray[Any]:
    """Make one from radians."""
    half = [angle / 2 for angle in roll_pitch_yaw]
    return np.array(from_half_angles(map(math.cos, half), map(math.sin, half)))


def product(first: Iterable[float], second: Iterable[float]) -> tuple[float, ...]:
    """Return the turn by the second within the axes of the first."""
    (r, i, j, k), (w, x, y, z) = first, second
    return (
        r * w - i * x - j * y - k * z,
        r * x + i * w + j * z - k * y,
        r * y - i * z + j * w + k * x,
        r * z + i * y - j * x + k * w,
    )


def matrix(quaternion: Iterable[float]) -> list[list[float]]:
    """Return the rows of the rotation. Any length will do, and zero turns nothing."""
    w, x, y, z = quaternion
    scale = 2 / (w * w + x * x + y * y + z * z or math.inf)
    return [
        [1 - scale * (y * y + z * z), scale * (x * y - w * z), scale * (x * z + w * y)],
        [scale * (x * y + w * z), 1 - scale * (x * x + z * z), scale * (y * z - w * x)],
        [scale * (x * z - w * y), scale * (y * z + w * x), 1 - scale * (x * x + y * y)],
    ]


def angles(quaternion: Iterable[float]) -> tuple[float, float, float]:
    """Return roll, pitch and yaw in radians. Straight up or down, all of the turn is roll."""
    (xx, _, _), (yx, yy, yz), (zx, zy, zz) = matrix(quaternion)
    level = math.hypot(xx, yx)
    if level < 1e-9:
        return math.atan2(-yz, yy), math.atan2(-zx, level), 0.0
    return math.atan2(zy, zz), math.atan2(-zx, level), math.atan2(yx, xx)


def turned_back(*vector_and_quaternion: float) -> tuple[float, ...]:
    """Return a vector in the axes of a quaternion with w last. Columns of many work too."""
    vx, vy, vz, x, y, z, w = vector_and_quaternion
    tx, ty, tz = 2 * (vy * z - vz * y), 2 * (vz * x - vx * z), 2 * (vx * y - vy * x)
    return (
        vx + w * tx + ty * z - tz * y,
        vy + w * ty + tz * x - tx * z,
        vz + w * tz + tx * y - ty * x,
    )
