"""Collision response: separates a body from another body or from a piece of scenery."""

from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.maps.roadside import Fixture
from carla_bridge.simulator.pose import Array

_RESTITUTION = 0.1
_CLEARANCE = 1e-4


class Contact(NamedTuple):
    """A collision between two things, with the impulse on the first in N s and world axes."""

    body: Body
    other: Body | Fixture
    impulse: Array


def inverse_mass(body: Body | Fixture) -> float:
    """Return 1 / mass, or 0 for anything that a collision cannot move."""
    return 1 / body.mass if isinstance(body, Body) and body.simulated and not body.in_traffic else 0


def separate(body: Body, other: Body | Fixture) -> Array | None:
    """Push a movable body and another thing apart if they overlap.

    Returns the impulse on the first body, or None if they do not overlap.
    """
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


deprecated.forward_old_names(__name__)
