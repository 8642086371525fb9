"""Parts two bodies that overlap, or a body and a piece of scenery."""

from typing import NamedTuple

import numpy as np

from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.maps.roadside import Fixture
from carla_bridge.simulator.pose import Array

_RESTITUTION = 0.1
_CLEARANCE = 1e-4


class Contact(NamedTuple):
    """The impulse, in N s and the world's axes, that a body got from something else."""

    body: Body
    other: Body | Fixture
    impulse: Array


def inverse_mass(body: Body | Fixture) -> float:
    """Return the inverse of its mass, or 0 if it cannot be pushed."""
    return 1 / body.mass if isinstance(body, Body) and body.simulated and not body.in_traffic else 0


def separate(body: Body, other: Body | Fixture) -> Array | None:
    """Push a movable body and another apart, and return the first one's impulse if they touched."""
    overlap = body.world_box().overlap(other.world_box() if isinstance(other, Body) else other.box)
    if not overlap:
        return None
    depth, x, y = overlap
    normal = np.array([x, y, 0.0])
    closing = -normal @ body.motion.velocity
    if isinstance(other, Body) and other.simulated:
        closing += normal @ other.motion.velocity
    total = inverse_mass(body) + inverse_mass(other)
    impulse = normal * max(0.0, closing) * (1 + _RESTITUTION) / total
    for each, sign in ((body, 1), (other, -1)):
        if isinstance(each, Body) and inverse_mass(each):
            each.local = each.local.shifted(
                normal * sign * (depth + _CLEARANCE) * inverse_mass(each) / total
            )
            each.apply_impulse(impulse * sign)
    return np.asarray(impulse)
