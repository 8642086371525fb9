"""Defines the hazards: a car that brakes hard, a cut-in, a crossing pedestrian and a stopped car.

Each is a script of its actor's positions along the route and beside it.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.opendrive.route import Array, Route
from carla_bridge.tools.evaluation.routes import RoadOption

FIRST_METRES, STRETCH_METRES, MAX_DELAY_METRES = 25.0, 55.0, 20.0
"""No random hazard comes before FIRST_METRES, and each needs STRETCH_METRES of route without a
junction. A car that has to appear may do so up to MAX_DELAY_METRES late."""
MIN_EGO_SPEED = 3.0
"""A car that takes its speed from the ego appears only while the ego is this fast, in m/s."""
LANE_WIDTH = 3.4
WAITING_METRES = 30.0
"""How far beyond its trigger a waiting actor stands, if the hazard gives no gap."""
KERB_MARGIN, MAX_KERB_METRES = 0.5, 20.0
_WALKING_SPEED, _DRIVING_OFF_SPEED, _ACCELERATION = 1.7, 8.0, 2.5


class HazardKind(Enum):
    """The type of a hazard. The value is the default blueprint of its actor."""

    BRAKING = "vehicle.audi.tt"
    CUT_IN = "vehicle.nissan.micra"
    PEDESTRIAN = "walker.pedestrian.0001"
    STOPPED = "vehicle.toyota.prius"

    @property
    def waits(self) -> bool:
        """Whether its actor is in place from the start of the route."""
        return self in (HazardKind.PEDESTRIAN, HazardKind.STOPPED)


RANDOM_KINDS = (HazardKind.BRAKING, HazardKind.CUT_IN, HazardKind.PEDESTRIAN)
_HALF_LENGTHS = dict(zip(HazardKind, (2.09, 1.82, 0.19, 2.26), strict=True))


class Hazard(NamedTuple):
    """A planned hazard, which begins when the ego has driven metres along the route.

    docs/scenarios.md explains the other fields. None or "" selects the default.
    """

    kind: HazardKind
    metres: float
    name: str = ""
    gap: float | None = None
    speed: float | None = None
    delay: float | None = None
    duration: float | None = None
    deceleration: float | None = None
    side: str = ""
    model: str = ""

    @property
    def label(self) -> str:
        """Its name in the reports."""
        return self.name or self.kind.name.lower()

    def to_json(self) -> dict[str, Any]:
        """Return its fields as values that JSON can hold."""
        return self._asdict() | {"kind": self.kind.name}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Hazard":
        """Return the hazard whose fields to_json returned."""
        return cls(**values)._replace(kind=HazardKind[values["kind"]])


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


class EgoOnRoute(NamedTuple):
    """The ego's progress along the route, its speed, and the distance to its front bumper."""

    metres: float
    speed: float
    half_length: float = 0.0


IsRoadway = Callable[[Move], bool]


def choose(route: Route, options: Sequence[int], rng: random.Random) -> list[Hazard]:
    """Return one hazard of each of RANDOM_KINDS at random positions, or as many as fit.

    options holds the RoadOption at each of the route's points.
    """
    manoeuvres = route.distances[np.not_equal(options, RoadOption.LANEFOLLOW)]
    free = [
        at
        for at in np.arange(FIRST_METRES, route.length - STRETCH_METRES, 2.0).tolist()
        if not ((manoeuvres > at) & (manoeuvres < at + STRETCH_METRES)).any()
    ]
    found = []
    for kind in rng.sample(RANDOM_KINDS, len(RANDOM_KINDS)):
        if free:
            found.append(Hazard(kind, rng.choice(free)))
            free = [
                at for at in free if abs(at - found[-1].metres) > STRETCH_METRES + MAX_DELAY_METRES
            ]
    return sorted(found, key=lambda each: each.metres)


def waiting_position(hazard: Hazard, ego_half_length: float, is_roadway: IsRoadway) -> Move | None:
    """Return where a waiting actor stands, or None for a pedestrian who has no kerb to wait at.

    A pedestrian's move has the velocity with which they will cross.
    """
    along = hazard.metres + _centre_distance(hazard, ego_half_length, WAITING_METRES)
    if hazard.kind is HazardKind.STOPPED:
        return Move(along, 0, 0)
    signs = {"left": [1], "right": [-1]}.get(hazard.side, [-1, 1])
    kerbs = [left for sign in signs if (left := _kerb(along, sign, is_roadway))]
    if not kerbs:
        return None
    left = min(kerbs, key=abs)
    return Move(along, left, 0, math.copysign(_or(hazard.speed, _WALKING_SPEED), -left))


def is_due(hazard: Hazard, waiting: Move, ego: EgoOnRoute) -> bool:
    """Return True if the ego has come near enough for a waiting actor's script to begin."""
    if hazard.kind is HazardKind.PEDESTRIAN and hazard.gap is None:
        # They reach the middle of the lane just before an ego that keeps its speed does.
        lead = 6 + max(ego.speed, 0) * abs(waiting.left / waiting.leftwards)
        return ego.metres >= max(hazard.metres, waiting.along - lead)
    return ego.metres >= hazard.metres


def crossing(hazard: Hazard, waiting: Move, step: float, is_roadway: IsRoadway) -> Iterator[Move]:
    """Yield a pedestrian's moves from one kerb to the other, where they stop."""
    sign = 1 if waiting.leftwards > 0 else -1
    far = _kerb(waiting.along, sign, is_roadway) or sign * MAX_KERB_METRES
    yield from itertools.repeat(waiting._replace(leftwards=0), round(_or(hazard.delay, 0) / step))
    for frame in range(math.ceil((far - waiting.left) / waiting.leftwards / step)):
        yield waiting._replace(left=waiting.left + waiting.leftwards * step * frame)
    yield waiting._replace(left=far, leftwards=0)


def standing(hazard: Hazard, waiting: Move, step: float) -> Iterator[Move]:
    """Return a stopped car's moves. Unless the hazard has a duration, they never end."""
    if hazard.duration is None:
        return itertools.repeat(waiting)
    speeding_up = _or(hazard.speed, _DRIVING_OFF_SPEED) / _ACCELERATION
    stages = [(hazard.duration, 0.0), (speeding_up, _ACCELERATION), (3.0, 0.0)]
    return _vehicle_moves(waiting, stages, step)


def driving(hazard: Hazard, ego: EgoOnRoute, step: float, is_roadway: IsRoadway) -> Iterator[Move]:
    """Return the moves of a car that appears ahead of the ego, and then brakes or cuts in."""
    if hazard.kind is HazardKind.BRAKING:
        speed, braking = _or(hazard.speed, ego.speed), _or(hazard.deceleration, 8.0)
        along = ego.metres + _centre_distance(hazard, ego.half_length, 8 + 1.2 * ego.speed)
        stages = [
            (_or(hazard.delay, 1.5), 0.0),
            (speed / braking, -braking),
            (_or(hazard.duration, 3.0), 0.0),
            (3.0, _ACCELERATION),
        ]
        return _vehicle_moves(Move(along, 0, speed), stages, step)
    is_left = hazard.side == "left" or (
        not hazard.side and is_roadway(Move(ego.metres + 15, LANE_WIDTH, 0))
    )
    along = ego.metres + _centre_distance(hazard, ego.half_length, 7 + ego.speed)
    start = Move(along, LANE_WIDTH if is_left else -LANE_WIDTH, _or(hazard.speed, 0.7 * ego.speed))
    delay, duration = _or(hazard.delay, 0.0), max(_or(hazard.duration, 2.0), step)
    return _vehicle_moves(start, [(delay + duration + 2, 0.0)], step, delay, duration)


def script(
    kind: HazardKind, metres: float, speed: float, step: float, is_roadway: IsRoadway
) -> Iterator[Move]:
    """Return the moves of a hazard with its defaults, one for each frame of step seconds.

    metres and speed are the ego's progress and speed when the hazard begins.
    """
    hazard = Hazard(kind, metres)
    if not kind.waits:
        return driving(hazard, EgoOnRoute(metres, speed), step, is_roadway)
    if not (waiting := waiting_position(hazard, 0.0, is_roadway)):
        return iter(())
    if kind is HazardKind.STOPPED:
        return standing(hazard, waiting, step)
    return crossing(hazard, waiting._replace(along=metres + 6 + 2 * speed), step, is_roadway)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _centre_distance(hazard: Hazard, ego_half_length: float, default: float) -> float:
    """Return the distance between the centres of the ego and the actor for the hazard's gap."""
    if hazard.gap is None:
        return default
    return ego_half_length + hazard.gap + _HALF_LENGTHS[hazard.kind]


def _kerb(along: float, sign: int, is_roadway: IsRoadway) -> float | None:
    """Return the metres to the left at which one stands just off the road on one side."""
    for distance in np.arange(1.0, MAX_KERB_METRES, 0.25).tolist():
        if not is_roadway(Move(along, sign * distance, 0)):
            return float(sign * (distance + KERB_MARGIN))
    return None


def _vehicle_moves(
    move: Move,
    stages: list[tuple[float, float]],
    step: float,
    merge_delay: float = 0.0,
    merge_seconds: float = 2.0,
) -> Iterator[Move]:
    """Yield a car's moves through stages, each of which is a duration and an acceleration.

    A car that starts beside the route merges into it after merge_delay seconds.
    """
    along, side, speed, _ = move
    accelerations = (value for seconds, value in stages for _ in range(math.ceil(seconds / step)))
    for frame, acceleration in enumerate(accelerations):
        phase = min(max(frame * step - merge_delay, 0.0) / merge_seconds, 1.0) * math.pi
        leftwards = -side * math.sin(phase) * math.pi / (2 * merge_seconds)
        yield Move(along, side * (1 + math.cos(phase)) / 2, speed, leftwards if side else 0.0)
        along, speed = along + speed * step, max(speed + acceleration * step, 0.0)
