"""Decides when the driver may pass a stop or yield sign, and which speed the signs allow."""

import math
from collections.abc import Sequence

import numpy as np

from carla_bridge.common.control.car import CarState
from carla_bridge.opendrive.route import Array, Route
from carla_bridge.opendrive.traffic_rules import RouteSigns, SignLine
from carla_bridge.tools.driving.boxes import Box

DECELERATION, EARLY_METRES = 1.2, 4.0
"""The car slows at this rate in m/s^2, and reaches a speed limit this far before it begins."""
APPROACH_SPEED = 4.0
"""The speed at which the car arrives at a stop or yield line, in m/s."""
STOP_ZONE_METRES, STANDSTILL_SPEED, HALT_SECONDS = 3.5, 0.05, 1.0
JUNCTION_METRES, CLEARANCE_METRES = 24.0, 1.5
PREDICTION_SECONDS = np.arange(0, 6.1, 0.5).tolist()
MIN_MOVING_SPEED, SAME_DIRECTION_COSINE = 1.0, 0.9


class SignRules:
    """The rules for stop signs, yield signs and speed limits.

    It remembers the last stop by its position on the map, because the route is replaced each time
    that it is extended.
    """

    def __init__(self) -> None:
        self._last_stop: Sequence[float] | None = None
        self._at_rest_since = math.inf

    def speed(self, route: Route, signage: RouteSigns, metres: float) -> float:
        """Return the highest speed from which gentle braking is enough for the signs ahead.

        metres is how far ahead to look for speed limits.
        """
        first, end = route.distances.searchsorted([route.progress - 1, route.progress + metres])
        before = np.maximum(route.distances[first:end] - route.progress - EARLY_METRES, 0.0)
        squares = [
            (signage.limits[first:end] ** 2 + 2 * DECELERATION * before).min(initial=math.inf)
        ]
        squares += [
            APPROACH_SPEED**2
            + 2 * DECELERATION * max(line.at - route.progress - STOP_ZONE_METRES, 0.0)
            for line in signage.lines
            if line.at > route.progress
        ]
        return math.sqrt(min(squares))

    def must_wait(
        self, route: Route, line: SignLine, gap: float, state: CarState, others: list[Box]
    ) -> bool:
        """Return True if the car may not yet pass a line that is gap metres ahead of its front."""
        if self._last_stop and math.dist(self._last_stop, state.position) > JUNCTION_METRES:
            self._last_stop = None
        if line.must_stop and not (self._last_stop and math.dist(self._last_stop, line.point) < 1):
            is_halted = gap < STOP_ZONE_METRES and abs(state.speed) < STANDSTILL_SPEED
            self._at_rest_since = min(self._at_rest_since, state.seconds) if is_halted else math.inf
            if state.seconds - self._at_rest_since < HALT_SECONDS:
                return True
            self._last_stop, self._at_rest_since = line.point, math.inf
        if gap > JUNCTION_METRES:
            return False
        beyond = route.at(line.at + np.arange(0, JUNCTION_METRES, 0.5))
        return any(_has_priority(other, beyond, state) for other in others)


def _has_priority(other: Box, beyond: Array, state: CarState) -> bool:
    """Return True if another road user is predicted to cross the points beyond the line.

    Traffic in the same direction is ignored, as keeping a distance already takes care of it.
    """
    speed = math.hypot(*other.velocity)
    if speed < MIN_MOVING_SPEED or math.cos(other.heading - state.heading) > SAME_DIRECTION_COSINE:
        return False
    if math.dist(other.centre, beyond[0]) > JUNCTION_METRES + speed * PREDICTION_SECONDS[-1] + 5:
        return False
    return any(
        other.after(each).touches(beyond, CLEARANCE_METRES).any() for each in PREDICTION_SECONDS
    )
