"""Drives along a route: pure pursuit for the steering, the intelligent driver model for speed."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from carla_bridge.common.control.car import HOLD, Actuation, CarModel, CarState
from carla_bridge.common.control.pedals import PedalController
from carla_bridge.opendrive.route import Array, Route
from carla_bridge.opendrive.traffic_rules import RouteSigns, SignLine
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.driving.sign_rules import SignRules

ACCELERATION, COMFORTABLE, FIRM, HARDEST = 2.0, 2.5, 3.5, 8.0
"""In m/s^2; the last three are degrees of braking."""
SIDEWAYS = 2.0
"""The acceleration allowed in curves."""
HEADWAY_SECONDS = 1.2
GAP_TO_TRAFFIC, GAP_TO_LINE = 3.0, 1.5
FORESIGHT_SECONDS = (0.0, 0.7, 1.4, 2.1)
OVERHANG, CLEARANCE = 1.0, 0.6
"""How far the car needs room ahead of its front wheels, and beside them."""
KEEPING_SECONDS = 0.2
"""The model slows only well above its speed, which will not do for a limit."""
STEP = 0.5
CRAWLING = 0.3
LOST = 6.0


@dataclass(frozen=True)
class Light:
    """A traffic light that is not green, and the stretch of lane before its stop line."""

    trigger: Box
    is_red: bool


@dataclass(frozen=True)
class LeadObstacle:
    """Something to stay behind: how far ahead of the nose, how fast, and by how much."""

    gap: float
    speed: float = 0.0
    least_gap: float = GAP_TO_LINE


class RouteFollower:
    """Looks along the route ahead, and obeys whatever there asks for the least acceleration."""

    def __init__(self, car: CarModel) -> None:
        self.speed_limit = 0.0
        self.target: Array = np.zeros(3)
        self._car = car
        self._nose = car.front_axle + OVERHANG
        self._pedals = PedalController(car)
        self._signs = SignRules()

    def step(
        self,
        route: Route,
        state: CarState,
        cruise: float,
        others: list[Box],
        lights: list[Light],
        signage: RouteSigns | None = None,
    ) -> Actuation:
        """Return what to do in this frame."""
        if route.follow(state.position, state.heading) > LOST or state.speed < -1:
            self.speed_limit = 0.0
            self._pedals.hold()
            return replace(HOLD, hand_brake=abs(state.speed) < CRAWLING)
        horizon = 30 + state.speed**2 / COMFORTABLE
        ahead = route.at(route.progress + np.arange(0, min(horizon, route.remaining) + STEP, STEP))
        self.speed_limit = min(cruise, _speed_for_curves(ahead))
        leads = [
            LeadObstacle(route.remaining + GAP_TO_LINE),
            *self._traffic(ahead, state, others),
            *self._stop_lines(ahead, state.speed, lights),
        ]
        allowed = self._signs.speed(route, signage, 2 * horizon) if signage else math.inf
        self.speed_limit = min(self.speed_limit, allowed)
        leads += self._sign_line(route, signage.lines if signage else [], state, others)
        acceleration = _intelligent_driver(max(state.speed, 0.0), self.speed_limit, leads)
        acceleration = min(acceleration, max((allowed - state.speed) / KEEPING_SECONDS, -FIRM))
        if abs(state.speed) < CRAWLING and acceleration < ACCELERATION / 4:
            pedals = self._pedals.hold()
        else:
            pedals = self._pedals.step(acceleration, state)
        return replace(pedals, steering_angle=self._pursue(route, state))

    def _pursue(self, route: Route, state: CarState) -> float:
        self.target = route.at(route.progress + 2.0 + 0.4 * abs(state.speed))
        offset = complex(*(self.target - state.position)[:2])
        from_rear_axle = offset * cmath.rect(1, -state.heading) - self._car.rear_axle
        return math.atan2(2 * self._car.wheelbase * from_rear_axle.imag, abs(from_rear_axle) ** 2)

    def _traffic(self, ahead: Array, state: CarState, others: list[Box]) -> Iterator[LeadObstacle]:
        forward = np.array([math.cos(state.heading), math.sin(state.heading)])
        room, line = self._car.track / 2 + CLEARANCE, ahead @ (1, 1j, 0)
        for other in others:
            x, y = other.centre[0] - state.position[0], other.centre[1] - state.position[1]
            # Whoever is behind has to keep their own distance.
            if math.hypot(x, y) > len(ahead) * STEP + 20 or x * forward[0] + y * forward[1] < 0:
                continue
            nearest = np.abs(line - complex(*other.centre[:2])).min()
            nearest -= room + math.hypot(*other.size) / 2
            pace = math.hypot(*other.velocity)
            for seconds in FORESIGHT_SECONDS if pace else (0.0,):
                if nearest > pace * seconds:
                    continue
                hits = np.flatnonzero(other.after(seconds).touches(ahead, room))
                if hits.size:
                    first = hits[0]
                    way = (ahead[first] - ahead[first - 1])[:2] / STEP if first else forward
                    speed = max(float(way @ other.velocity), 0.0)
                    gap = first * STEP + room - self._nose - speed * seconds
                    # Braking for one who will only cross later would leave us standing in its way.
                    if not seconds or gap > (state.speed**2 - speed**2) / (2 * HARDEST):
                        yield LeadObstacle(gap, speed, GAP_TO_TRAFFIC)
                    break

    def _sign_line(
        self, route: Route, lines: list[SignLine], state: CarState, others: list[Box]
    ) -> Iterator[LeadObstacle]:
        for line in lines:
            gap = line.at - route.progress - self._nose
            if gap > state.speed**2 / (2 * HARDEST):
                if self._signs.holds(route, line, gap, state, others):
                    yield LeadObstacle(gap)
                return

    def _stop_lines(
        self, ahead: Array, speed: float, lights: list[Light]
    ) -> Iterator[LeadObstacle]:
        for light in lights:
            if math.dist(light.trigger.centre, ahead[0]) > len(ahead) * STEP + 20:
                continue
            inside = np.flatnonzero(light.trigger.touches(ahead, STEP / 2))
            if inside.size:
                gap = inside[-1] * STEP - self._nose
                if gap > speed**2 / (2 * (HARDEST if light.is_red else FIRM)):
                    yield LeadObstacle(gap)


def _speed_for_curves(ahead: Array) -> float:
    """Return the highest speed from which gentle braking is enough for every curve ahead."""
    stride = 4
    steps = np.diff(ahead[:-1:stride, 0] + 1j * ahead[:-1:stride, 1])
    curvatures = np.abs(np.angle(steps[1:] * steps[:-1].conj())) / (stride * STEP)
    before = np.arange(len(curvatures)) * stride * STEP
    squares = SIDEWAYS / np.maximum(curvatures, 1e-6) + COMFORTABLE * before
    return math.sqrt(squares.min(initial=math.inf))


def _intelligent_driver(speed: float, limit: float, leads: Iterable[LeadObstacle]) -> float:
    if limit <= 0:
        return -COMFORTABLE
    demands = [max(ACCELERATION * (1 - (speed / limit) ** 4), -FIRM)]
    for lead in leads:
        closing = speed * (speed - lead.speed) / (2 * math.sqrt(ACCELERATION * COMFORTABLE))
        wanted = lead.least_gap + max(speed * HEADWAY_SECONDS + closing, 0.0)
        demands.append(ACCELERATION * (1 - (wanted / max(lead.gap, 0.01)) ** 2))
    return float(max(min(demands), -HARDEST))
