"""Moves all the bodies of a world together, so that none passes through another."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.contacts import Contact, inverse_mass, separate
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.maps.roadside import Fixture
from carla_bridge.simulator.pose import AT_REST, Array
from carla_bridge.simulator.substeps import count_substeps
from carla_bridge.simulator.wire import CallError

_MAX_TRAVEL = 0.6  # Metres that a body may move between two collision checks.
_PASSES = 6
_MARGIN = 1.0  # A tilted body's box is not centred above its origin.


class PhysicsSpace:
    """The set of bodies that are not attached to a parent, and the scenery that they can hit."""

    def __init__(self, road_map: RoadMap) -> None:
        self.bodies: dict[int, Body] = {}
        self.fixtures = road_map.fixtures
        self._ground = road_map.ground
        circles = [(*box.centre[:2], box.radius) for _, box in self.fixtures]
        self._fixture_circles = np.array(circles).reshape(-1, 3)

    def add(self, body: Body) -> None:
        """Add a new body. Raises CallError if it needs free space and overlaps something."""
        box = body.world_box()
        others = self.near(body.local.position, box.radius) if body.needs_room else ()
        if any(box.overlap(o.world_box() if isinstance(o, Body) else o.box) for o in others):
            raise CallError("Spawn failed because of collision at spawn position")
        self.bodies[body.id] = body

    def remove(self, body: Body) -> None:
        """Remove a body, also from the built-in traffic."""
        self.bodies.pop(body.id, None)
        body.in_traffic = False

    def vehicles(self) -> list[Vehicle]:
        """Return the vehicles among the bodies."""
        return [body for body in self.bodies.values() if isinstance(body, Vehicle)]

    def near(self, point: Array, reach: float) -> Iterator[Body | Fixture]:
        """Yield every body and fixture that can collide and may be within reach of a point."""
        x, y, _ = point.tolist()
        for body in self.bodies.values():
            at, (length, width, _) = body.local.xyz, body.box.extent
            limit = reach + length + width + _MARGIN
            if abs(at[0] - x) < limit and abs(at[1] - y) < limit and body.collides:
                yield body
        for _, index in _close_pairs(np.array([[x, y, reach]]), self._fixture_circles):
            yield self.fixtures[index]

    def advance(self, step: float) -> list[Contact]:
        """Move every body that has physics on. Return one contact for each pair that collided."""
        movers = [body for body in self.bodies.values() if body.simulated and inverse_mass(body)]
        if not movers:
            return []
        before = [body.motion for body in movers]
        for body in movers:
            if isinstance(body, Vehicle):
                body.begin_frame()
        fastest = max(math.hypot(*motion.velocity) for motion in before)
        substeps = max(math.ceil(fastest * step / _MAX_TRAVEL), count_substeps(step))
        contacts: dict[tuple[Body, Body | Fixture], Array] = {}
        for _ in range(substeps):
            for body in movers:
                body.move(self._ground, step / substeps)
            for body, other, impulse in self._collide([each for each in movers if each.collides]):
                contacts[body, other] = contacts.get((body, other), 0) + impulse
        for body, motion in zip(movers, before, strict=True):
            if not (body.motion is motion is AT_REST):
                body.motion = body.motion.after(motion, step)
        return [Contact(*pair, impulse) for pair, impulse in contacts.items()]

    def _collide(self, movers: Sequence[Body]) -> Iterator[Contact]:
        solid = [body for body in self.bodies.values() if body.collides]
        circles = _circles(movers)
        pairs: list[tuple[Body, Body | Fixture]] = [
            (movers[i], solid[j])
            for i, j in _close_pairs(circles, _circles(solid))
            if movers[i].id < solid[j].id or not inverse_mass(solid[j])
        ]
        # Scenery comes last, so that a body squeezed against it does not end up inside.
        pairs += [
            (movers[i], self.fixtures[j]) for i, j in _close_pairs(circles, self._fixture_circles)
        ]
        for _ in range(_PASSES):
            found = [Contact(*pair, hit) for pair in pairs if (hit := separate(*pair)) is not None]
            if not found:
                return
            yield from found


def _circles(bodies: Sequence[Body]) -> Array:
    return np.array([(*body.local.xyz[:2], body.box.radius) for body in bodies]).reshape(-1, 3)


def _close_pairs(these: Array, those: Array) -> list[list[int]]:
    """Return the index pairs of circles that nearly touch. Each row is x, y and a radius."""
    x, y = these[:, :1] - those[:, 0], these[:, 1:2] - those[:, 1]
    pairs: list[list[int]] = np.argwhere(
        x * x + y * y < (these[:, 2:] + those[:, 2] + _MARGIN) ** 2
    ).tolist()
    return pairs
