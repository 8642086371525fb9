"""What each driver has in its way, worked out for all of them at once."""

import math
from collections.abc import Sequence

import numpy as np

from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.traffic.driver import Driver
from carla_bridge.simulator.traffic.route import SIGHT

_ELBOW_ROOM = 0.15
_HEADROOM = 2.2


def look_ahead(drivers: Sequence[Driver], bodies: Sequence[Body]) -> None:
    """Set each driver's gap to the first body that it would touch along its route."""
    table = np.array(
        [
            (*b.local.xyz, b.local.angles[1], *b.box.extent[:2], *b.motion.velocity[:2], b.id)
            for b in bodies
        ]
    )
    own = np.array(
        [(each.vehicle.id, each.vehicle.box.extent[1], int(each.front)) for each in drivers]
    )
    paths = np.array([driver.route.ahead(int(driver.front)) for driver in drivers])
    middle = paths[:, SIGHT // 2]
    apart = np.hypot(middle[:, :1] - table[:, 0], middle[:, 1:2] - table[:, 1])
    looker, body = np.nonzero((apart < SIGHT / 2 + 2 + table[:, 4]) & (own[:, :1] != table[:, 8]))
    inside, along = _intrusions(paths[looker], table[body], own[looker, 1:2] + _ELBOW_ROOM)

    for driver in drivers:
        driver.gap, driver.lead_speed = math.inf, 0.0
    for pair in np.flatnonzero(inside.any(axis=1)).tolist():
        driver, metre = drivers[looker[pair]], int(inside[pair].argmax())
        at = int(driver.front) + metre
        # The body begins somewhere in the metre before the first point that is inside it.
        gap = at - min(1.0, float(along[pair, metre])) - driver.front
        if gap < driver.gap:
            (x0, y0, _), (x1, y1, _) = driver.route.point(at), driver.route.point(at + 1)
            vx, vy, _ = bodies[body[pair]].motion.velocity
            driver.gap, driver.lead_speed = gap, vx * (x1 - x0) + vy * (y1 - y0)


def _intrusions(paths: Array, bodies: Array, half_width: Array) -> tuple[Array, Array]:
    """Tell which points are too close to their body, and how far they are past its nearer end."""
    x, y, z = (paths[..., axis] - bodies[:, axis, None] for axis in range(3))
    yaw = np.radians(bodies[:, 3:4])
    cos, sin = np.cos(yaw), np.sin(yaw)
    along = bodies[:, 4:5] + half_width - np.abs(x * cos + y * sin)
    across = bodies[:, 5:6] + half_width - np.abs(y * cos - x * sin)
    return (along > 0) & (across > 0) & (np.abs(z) < _HEADROOM), along
