"""Follows a route, with pure pursuit steering and the intelligent driver model for speed."""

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

ACCELERATION, COMFORTABLE_BRAKING, FIRM_BRAKING, MAX_BRAKING = 2.0, 2.5, 3.5, 8.0
"""Accelerations in m/s^2."""
MAX_LATERAL_ACCELERATION = 2.0
"""The limit in curves, in m/s^2."""
HEADWAY_SECONDS = 1.2
GAP_TO_TRAFFIC, GAP_TO_LINE = 3.0, 1.5
AIM_BEYOND_GOAL = 0.15
"""The car stops up to 0.23 m before the point it aims for, which is over 1% of a short route."""
PREDICTION_SECONDS = (0.0, 0.7, 1.4, 2.1)
"""The future times at which other road users are checked for being in the way."""
OVERHANG, CLEARANCE = 1.0, 0.6
"""The room that the car needs ahead of its front wheels and beside them, in metres."""
SPEED_LIMIT_TIME_CONSTANT = 0.2
"""The time in which an excess over a speed limit is braked away, in seconds. The intelligent driver
model alone brakes only when it is well above its desired speed."""
SAMPLE_METRES = 0.5
"""The spacing of the points at which the route ahead is checked."""
CRAWL_SPEED = 0.3
MAX_ROUTE_OFFSET = 6.0
"""The car stops if it is more than this many metres from the route."""


@dataclass(frozen=True)
class Light:
    """A red or yellow traffic light. trigger is the stretch of lane before its stop line."""

    trigger: Box
    is_red: bool


@dataclass(frozen=True)
class LeadObstacle:
    """A road user or a line that the car must stay behind.

    gap is its distance from the front of the car, speed is its speed along the route, and least_gap
    is the distance to keep at a standstill.
    """

    gap: float
    speed: float = 0.0
    least_gap: float = GAP_TO_LINE


class RouteFollower:
    """A controller that follows a route.

    It looks at the curves, traffic, lights and signs ahead, and applies the lowest acceleration
    that any of them demands.
    """

    def __init__(self, car: CarModel) -> None:
        self.speed_limit = 0.0
        self.target: Array = np.zeros(3)
        self._car = car
        self._front_offset = car.front_axle + OVERHANG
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
        """Return the pedals and the steering for this frame.

        cruise is the speed on a clear road in m/s, others are the other road users, and signage
        holds the signs along the route, or is None to ignore signs.
        """
        if (
            route.update_progress(state.position, state.heading) > MAX_ROUTE_OFFSET
            or state.speed < -1
        ):
            self.speed_limit = 0.0
            self._pedals.hold()
            return replace(HOLD, hand_brake=abs(state.speed) < CRAWL_SPEED)
        horizon = 30 + state.speed**2 / COMFORTABLE_BRAKING
        ahead = route.at(
            route.progress
            + np.arange(0, min(horizon, route.remaining) + SAMPLE_METRES, SAMPLE_METRES)
        )
        self.speed_limit = min(cruise, _speed_for_curves(ahead))
        leads = [
            LeadObstacle(route.remaining + GAP_TO_LINE + AIM_BEYOND_GOAL),
            *self._traffic_obstacles(ahead, state, others),
            *self._light_obstacles(ahead, state.speed, lights),
        ]
        allowed = self._signs.speed(route, signage, 2 * horizon) if signage else math.inf
        self.speed_limit = min(self.speed_limit, allowed)
        leads += self._sign_obstacles(route, signage.lines if signage else [], state, others)
        acceleration = _intelligent_driver(max(state.speed, 0.0), self.speed_limit, leads)
        acceleration = min(
            acceleration, max((allowed - state.speed) / SPEED_LIMIT_TIME_CONSTANT, -FIRM_BRAKING)
        )
        if abs(state.speed) < CRAWL_SPEED and acceleration < ACCELERATION / 4:
            pedals = self._pedals.hold()
        else:
            pedals = self._pedals.step(acceleration, state)
        return replace(pedals, steering_angle=self._pure_pursuit(route, state))

    def _pure_pursuit(self, route: Route, state: CarState) -> float:
        """Choose the target point on the route, and return the steering angle that reaches it."""
        self.target = route.at(route.progress + 2.0 + 0.4 * abs(state.speed))
        offset = complex(*(self.target - state.position)[:2])
        from_rear_axle = offset * cmath.rect(1, -state.heading) - self._car.rear_axle
        return math.atan2(2 * self._car.wheelbase * from_rear_axle.imag, abs(from_rear_axle) ** 2)

    def _traffic_obstacles(
        self, ahead: Array, state: CarState, others: list[Box]
    ) -> Iterator[LeadObstacle]:
        """Yield the road users that are on the route ahead, or are predicted to enter it."""
        forward = np.array([math.cos(state.heading), math.sin(state.heading)])
        half_width, line = self._car.track / 2 + CLEARANCE, ahead @ (1, 1j, 0)
        for other in others:
            x, y = other.centre[0] - state.position[0], other.centre[1] - state.position[1]
            # Skip road users that are far away, and those behind, who keep their own distance.
            if (
                math.hypot(x, y) > len(ahead) * SAMPLE_METRES + 20
                or x * forward[0] + y * forward[1] < 0
            ):
                continue
            nearest = np.abs(line - complex(*other.centre[:2])).min()
            nearest -= half_width + math.hypot(*other.size) / 2
            other_speed = math.hypot(*other.velocity)
            for seconds in PREDICTION_SECONDS if other_speed else (0.0,):
                if nearest > other_speed * seconds:
                    continue
                hits = np.flatnonzero(other.after(seconds).touches(ahead, half_width))
                if hits.size:
                    first = hits[0]
                    direction = (
                        (ahead[first] - ahead[first - 1])[:2] / SAMPLE_METRES if first else forward
                    )
                    speed = max(float(direction @ other.velocity), 0.0)
                    gap = first * SAMPLE_METRES + half_width - self._front_offset - speed * seconds
                    # If it will only cross later and the car cannot stop before its path, braking
                    # would leave the car standing in its way.
                    if not seconds or gap > (state.speed**2 - speed**2) / (2 * MAX_BRAKING):
                        yield LeadObstacle(gap, speed, GAP_TO_TRAFFIC)
                    break

    def _sign_obstacles(
        self, route: Route, lines: list[SignLine], state: CarState, others: list[Box]
    ) -> Iterator[LeadObstacle]:
        """Yield the next stop or yield line at which the car can stop, if it must wait there."""
        for line in lines:
            gap = line.at - route.progress - self._front_offset
            if gap > state.speed**2 / (2 * MAX_BRAKING):
                if self._signs.must_wait(route, line, gap, state, others):
                    yield LeadObstacle(gap)
                return

    def _light_obstacles(
        self, ahead: Array, speed: float, lights: list[Light]
    ) -> Iterator[LeadObstacle]:
        """Yield the stop line of each red or yellow light at which the car can still stop."""
        line = ahead @ (1, 1j, 0)
        for light in lights:
            if math.dist(light.trigger.centre, ahead[0]) > len(ahead) * SAMPLE_METRES + 20:
                continue
            nearest = np.abs(line - complex(*light.trigger.centre[:2])).min()
            if nearest > math.hypot(*light.trigger.size) / 2 + SAMPLE_METRES:
                continue
            inside = np.flatnonzero(light.trigger.touches(ahead, SAMPLE_METRES / 2))
            if inside.size:
                gap = inside[-1] * SAMPLE_METRES - self._front_offset
                if gap > speed**2 / (2 * (MAX_BRAKING if light.is_red else FIRM_BRAKING)):
                    yield LeadObstacle(gap)


def _speed_for_curves(ahead: Array) -> float:
    """Return the highest speed from which gentle braking is enough for every curve ahead."""
    stride = 4
    steps = np.diff(ahead[:-1:stride, 0] + 1j * ahead[:-1:stride, 1])
    curvatures = np.abs(np.angle(steps[1:] * steps[:-1].conj())) / (stride * SAMPLE_METRES)
    before = np.arange(len(curvatures)) * stride * SAMPLE_METRES
    squares = MAX_LATERAL_ACCELERATION / np.maximum(curvatures, 1e-6) + COMFORTABLE_BRAKING * before
    return math.sqrt(squares.min(initial=math.inf))


def _intelligent_driver(speed: float, limit: float, leads: Iterable[LeadObstacle]) -> float:
    """Return the acceleration that the intelligent driver model gives, in m/s^2."""
    if limit <= 0:
        return -COMFORTABLE_BRAKING
    demands = [max(ACCELERATION * (1 - (speed / limit) ** 4), -FIRM_BRAKING)]
    for lead in leads:
        closing = speed * (speed - lead.speed) / (2 * math.sqrt(ACCELERATION * COMFORTABLE_BRAKING))
        wanted = lead.least_gap + max(speed * HEADWAY_SECONDS + closing, 0.0)
        demands.append(ACCELERATION * (1 - (wanted / max(lead.gap, 0.01)) ** 2))
    return float(max(min(demands), -MAX_BRAKING))
