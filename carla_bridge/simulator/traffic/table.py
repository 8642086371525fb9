"""The table of all built-in drivers, one row each, and the compiled loops that advance them.

Each driver also has a path (its entry in "ways"), with x, y, z and the safe speed for each metre of
its route.
"""

import math
from typing import Any

import numba
import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.kernel import inlined, kernel
from carla_bridge.simulator.pose import Array

LOOKAHEAD_METRES = 36
"""How many metres ahead a driver looks."""
FIRM_BRAKING = 4.0
"""The deceleration, in m/s², that a driver accepts in order to stop for a light or a junction."""

_CONSTANT = ("id", "half_length", "half_width", "half_base", "lock")
_STATE = ("first", "distance", "speed", "standing")
_PERCEIVED = ("gap", "lead_speed", "merging_gap", "merging_speed", "line", "limit")
ROW = np.dtype(
    [*((name, "f8") for name in (*_CONSTANT, *_STATE, *_PERCEIVED)), ("shown", "f8", 16)]
)
"""One driver's row. Positions are distances along the driver's route.

- half_base is half the wheelbase, and lock is the largest steering angle.
- first is the metre of the route at which the driver's path begins.
- standing counts the seconds at rest without a light or sign as the reason.
- gap is the free distance in front of the bumper, and lead_speed is the obstacle's speed.
- merging_gap and merging_speed are the same for the vehicle that goes first at a merge, which may
  still be alongside.
- line is where a light or sign stops the driver, and limit is where anything does.
- shown has the pose, motion and controls that are copied to the vehicle.
"""
_POSITION, _PITCH, _YAW, _VELOCITY, _YAW_RATE, _THROTTLE, _STEER, _BRAKE = 0, 3, 4, 5, 8, 13, 14, 15
"""Indices into "shown". The velocity and yaw rate are followed by their derivatives."""

_ACCELERATION, _COMFORTABLE_BRAKING, _MAX_BRAKING = 2.0, 2.5, 8.0  # m/s²
_STANDING_GAP, _HEADWAY = 2.0, 1.2
_LINE_GAP = 1.0
_SIDE_CLEARANCE = 0.15
_HEADROOM = 2.2
_ROWS, _PATHS = numba.from_dtype(ROW)[::1], numba.f8[:, :, ::1]


@inlined
def _point(path: Array, metres: float) -> tuple[float, float, float]:
    at = min(max(int(metres), 0), len(path) - 2)
    share = metres - at
    x, y, z = path[at, 0], path[at, 1], path[at, 2]
    return (
        x + (path[at + 1, 0] - x) * share,
        y + (path[at + 1, 1] - y) * share,
        z + (path[at + 1, 2] - z) * share,
    )


@inlined
def _interaction_term(speed: float, gap: float, lead_speed: float) -> float:
    closing = speed * (speed - lead_speed) / (2 * math.sqrt(_ACCELERATION * _COMFORTABLE_BRAKING))
    return ((_STANDING_GAP + max(0.0, speed * _HEADWAY + closing)) / max(gap, 0.1)) ** 2


@inlined
def _next_speed(row: Any, path: Array, step: float) -> float:
    """Return the speed from the intelligent driver model, capped so as not to overrun the gap."""
    speed, gap = row["speed"], row["gap"]
    to_line = row["limit"] - row["distance"] - row["half_length"] - _LINE_GAP
    wanted = path[max(int(row["distance"] - row["first"]), 0), 3]
    interaction = max(
        _interaction_term(speed, gap, row["lead_speed"]),
        _interaction_term(speed, to_line + _STANDING_GAP, 0.0),
    )
    free_road = _ACCELERATION * (1 - (speed / wanted) ** 4)
    merging = _interaction_term(speed, row["merging_gap"], row["merging_speed"])
    yielding = max(
        -_COMFORTABLE_BRAKING, min(free_road - _ACCELERATION * merging, (wanted - speed) / step)
    )
    acceleration = max(-_MAX_BRAKING, min(free_road - _ACCELERATION * interaction, yielding))
    room = max(0.0, min(gap - 0.3, to_line + _LINE_GAP / 2))
    speed = min(max(speed + acceleration * step, 0.0), room / step)
    return 0.0 if speed < 0.05 and acceleration < 0.2 else float(speed)


@inlined
def _set_pose(rows: Array, ways: Array, index: int) -> None:
    row, shown = rows[index], rows[index]["shown"]
    x0, y0, z0 = _point(ways[index], row["distance"] - row["half_base"] - row["first"])
    x1, y1, z1 = _point(ways[index], row["distance"] + row["half_base"] - row["first"])
    shown[_POSITION], shown[_POSITION + 1], shown[_POSITION + 2] = (
        (x0 + x1) / 2,
        (y0 + y1) / 2,
        (z0 + z1) / 2,
    )
    shown[_PITCH] = math.degrees(math.atan2(z1 - z0, math.hypot(x1 - x0, y1 - y0)))
    shown[_YAW] = math.degrees(math.atan2(y1 - y0, x1 - x0))


@kernel(numba.void(_ROWS, _PATHS, numba.i8))
def set_pose(rows: Array, ways: Array, index: int) -> None:
    """Set a driver's position, pitch and yaw so that both axles are on its path."""
    _set_pose(rows, ways, index)


@kernel(numba.void(_ROWS, _PATHS, numba.f8, numba.b1[::1]))
def advance(rows: Array, ways: Array, step: float, changed: Array) -> None:
    """Advance all drivers by one step, and mark in changed those whose "shown" has changed."""
    for index in range(len(rows)):
        row, shown = rows[index], rows[index]["shown"]
        before, speed = row["speed"], _next_speed(row, ways[index], step)
        row["standing"] = 0.0 if speed or row["line"] < math.inf else row["standing"] + step
        is_moving = speed > 0 or before > 0
        changed[index] = is_moving or shown[_YAW_RATE + 1] != 0 or shown[_YAW_RATE + 2] != 0
        if not changed[index]:
            continue
        row["speed"], row["distance"] = speed, row["distance"] + speed * step
        x, y, z, yaw = shown[_POSITION], shown[_POSITION + 1], shown[_POSITION + 2], shown[_YAW]
        _set_pose(rows, ways, index)
        yaw_change = math.radians((shown[_YAW] - yaw + 180) % 360 - 180)
        moved = (
            shown[_POSITION] - x,
            shown[_POSITION + 1] - y,
            shown[_POSITION + 2] - z,
            yaw_change,
        )
        for part in range(4):
            rate = moved[part] / step
            shown[_YAW_RATE + 1 + part] = (rate - shown[_VELOCITY + part]) / step * is_moving
            shown[_VELOCITY + part] = rate
        # Report the controls that would have caused this motion.
        acceleration = (speed - before) / step
        steer = math.atan2(shown[_YAW_RATE] * 2 * row["half_base"], speed) / row["lock"]
        shown[_THROTTLE] = min(max(acceleration / FIRM_BRAKING, 0.0), 1.0)
        shown[_STEER] = min(max(steer, -1.0), 1.0)
        shown[_BRAKE] = min(max(-acceleration / _MAX_BRAKING, 0.0), 1.0) if speed else 1.0


@kernel(numba.void(_ROWS, _PATHS, numba.f8[:, ::1]))
def look_ahead(rows: Array, ways: Array, bodies: Array) -> None:
    """Set each driver's gap and lead_speed from the first body that it would hit on its path.

    A row of bodies has the id, x, y, z, yaw, half length, half width, and velocity in x and y.
    """
    for index in range(len(rows)):
        row, path = rows[index], ways[index]
        front, room = row["distance"] + row["half_length"], row["half_width"] + _SIDE_CLEARANCE
        start = int(front - row["first"])
        row["gap"], row["lead_speed"] = math.inf, 0.0
        middle_x, middle_y, _ = _point(path, start + LOOKAHEAD_METRES // 2)
        for i in range(len(bodies)):
            x, y, z, length = bodies[i, 1], bodies[i, 2], bodies[i, 3], bodies[i, 5]
            is_far = (x - middle_x) ** 2 + (y - middle_y) ** 2 >= (
                LOOKAHEAD_METRES / 2 + 2 + length
            ) ** 2
            if is_far or bodies[i, 0] == row["id"]:
                continue
            cos, sin = math.cos(math.radians(bodies[i, 4])), math.sin(math.radians(bodies[i, 4]))
            for at in range(start, start + LOOKAHEAD_METRES):
                dx, dy = path[at, 0] - x, path[at, 1] - y
                along = length + room - abs(dx * cos + dy * sin)
                across = bodies[i, 6] + room - abs(dy * cos - dx * sin)
                if along > 0 and across > 0 and abs(path[at, 2] - z) < _HEADROOM:
                    # The body begins somewhere in the metre before the first point inside it.
                    gap = row["first"] + at - min(1.0, along) - front
                    if gap < row["gap"]:
                        u, v = path[at + 1, 0] - path[at, 0], path[at + 1, 1] - path[at, 1]
                        row["gap"], row["lead_speed"] = gap, bodies[i, 7] * u + bodies[i, 8] * v
                    break


deprecated.forward_old_names(__name__)
