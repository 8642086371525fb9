"""Defines the three hazards: a car that brakes hard, a cut-in and a crossing pedestrian.

Each is a script of its actor's positions along the route and beside it.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive.route import Array, Route
from carla_bridge.tools.evaluation.routes import RoadOption

FIRST_METRES, STRETCH_METRES, MAX_DELAY_METRES = 25.0, 55.0, 20.0
"""No hazard comes before FIRST_METRES. Each needs STRETCH_METRES of route without a junction, and
may begin up to MAX_DELAY_METRES late."""
MIN_EGO_SPEED = 3.0
"""A hazard begins only while the ego is at least this fast, in m/s."""
LANE_WIDTH = 3.4


class HazardKind(Enum):
    """The type of a hazard. The value is the blueprint of its actor."""

    BRAKING = "vehicle.audi.tt"
    CUT_IN = "vehicle.nissan.micra"
    PEDESTRIAN = "walker.pedestrian.0001"


class Hazard(NamedTuple):
    """A planned hazard, which begins when the ego has driven metres along the route."""

    kind: HazardKind
    metres: float


class Move(NamedTuple):
    """The state of a hazard's actor in one frame, relative to the route.

    along and left are metres along the route and to its left. forwards and leftwards are the speeds
    in those directions, in m/s.
    """

    along: float
    left: float
    forwards: float
    leftwards: float = 0.0

    def on(self, route: Route) -> tuple[Array, float, float]:
        """Return the position, the heading and the speed in the map frame."""
        behind, here, ahead = route.at([self.along - 1, self.along, self.along + 1])
        heading = math.atan2(ahead[1] - behind[1], ahead[0] - behind[0])
        position = here + self.left * np.array([-math.sin(heading), math.cos(heading), 0])
        slant = math.atan2(self.leftwards, self.forwards)
        return position, heading + slant, math.hypot(self.forwards, self.leftwards)


def choose(route: Route, options: Sequence[int], rng: random.Random) -> list[Hazard]:
    """Return one hazard of each type at random positions, or as many as fit on the route.

    options holds the RoadOption at each of the route's points.
    """
    manoeuvres = route.distances[np.not_equal(options, RoadOption.LANEFOLLOW)]
    free = [
        at
        for at in np.arange(FIRST_METRES, route.length - STRETCH_METRES, 2.0).tolist()
        if not ((manoeuvres > at) & (manoeuvres < at + STRETCH_METRES)).any()
    ]
    found = []
    for kind in rng.sample(list(HazardKind), len(HazardKind)):
        if free:
            found.append(Hazard(kind, rng.choice(free)))
            free = [
                at for at in free if abs(at - found[-1].metres) > STRETCH_METRES + MAX_DELAY_METRES
            ]
    return sorted(found, key=lambda each: each.metres)


def script(
    kind: HazardKind, metres: float, speed: float, step: float, is_roadway: Callable[[Move], bool]
) -> Iterator[Move]:
    """Return an iterator of the actor's moves, one for each frame of step seconds.

    metres and speed are the ego's progress and speed when the hazard begins. is_roadway is used to
    choose the side of the route that has a driving lane.
    """
    side = LANE_WIDTH if is_roadway(Move(metres + 15, LANE_WIDTH, 0)) else -LANE_WIDTH
    if kind is HazardKind.BRAKING:
        stages = [(1.5, 0.0), (speed / 8, -8.0), (3.0, 0.0), (3.0, 2.5)]
        return _vehicle_moves(Move(metres + 8 + 1.2 * speed, 0, speed), stages, step)
    if kind is HazardKind.CUT_IN:
        return _vehicle_moves(Move(metres + 7 + speed, side, 0.7 * speed), [(4.0, 0.0)], step)
    at, walking_speed = metres + 6 + 2 * speed, math.copysign(1.7, side)
    return (
        Move(at, walking_speed * step * n - side, 0, walking_speed)
        for n in range(round(3.6 / step))
    )


def _vehicle_moves(move: Move, stages: list[tuple[float, float]], step: float) -> Iterator[Move]:
    """Yield a car's moves through stages, each of which is a duration and an acceleration.

    A car that starts beside the route merges into it in two seconds.
    """
    along, side, speed, _ = move
    accelerations = (value for seconds, value in stages for _ in range(math.ceil(seconds / step)))
    for frame, acceleration in enumerate(accelerations):
        phase = min(frame * step / 2, 1.0) * math.pi
        leftwards = -side * math.sin(phase) * math.pi / 4
        yield Move(along, side * (1 + math.cos(phase)) / 2, speed, leftwards if side else 0.0)
        along, speed = along + speed * step, max(speed + acceleration * step, 0.0)
