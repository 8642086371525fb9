"""Tracks how far the ego has come along its route, and decides when the drive is over."""

import math

import numpy as np

from carla_bridge.tools.evaluation.trace import Course, Infraction, Sample

STANDSTILL_SPEED = 0.1
BLOCKED_SECONDS = 180.0
MAX_DEVIATION_METRES, OFF_ROUTE_METRES, MAX_OFF_ROUTE_FRACTION = 30.0, 15.0, 0.3
"""A drive fails beyond MAX_DEVIATION_METRES from the route, or if the ego is beyond
OFF_ROUTE_METRES for more than this fraction of the route's length."""
COMPLETE_FRACTION, GOAL_RADIUS = 0.99, 10.0
"""A route is complete beyond this fraction of its length, within this many metres of its end."""
BASE_TIMEOUT_SECONDS, TIMEOUT_SPEED_FRACTION, DEFAULT_SPEED_LIMIT = 300.0, 0.1, 30 / 3.6
"""The ego has BASE_TIMEOUT_SECONDS, plus the time that its progress takes at this fraction of the
speed limit. The default limit is in m/s."""
LOOK_AHEAD = 10.0
"""The ego is matched to the route only this many metres ahead, so a short cut gains nothing."""


class Progress:
    """The ego's progress along a route. Add the drive's samples in order, starting at time 0."""

    def __init__(self, course: Course, blocked_seconds: float = BLOCKED_SECONDS) -> None:
        self.metres = 0.0
        self.is_complete = False
        self.failure: Infraction | None = None
        self._route, self._blocked_seconds = course.route, blocked_seconds
        limits = np.where(np.isfinite(course.limits), course.limits, DEFAULT_SPEED_LIMIT)
        seconds = np.diff(self._route.distances, prepend=0) / (limits * TIMEOUT_SPEED_FRACTION)
        self._deadlines = BASE_TIMEOUT_SECONDS + np.cumsum(seconds)
        self._moved_at = self._off_route_metres = 0.0

    @property
    def is_over(self) -> bool:
        """Whether the drive is complete or has failed, so that later samples do not count."""
        return self.is_complete or self.failure is not None

    @property
    def percent(self) -> float:
        """The percentage of the route that has been completed."""
        return 100.0 if self.is_complete else 100 * self.metres / self._route.length

    def add(self, sample: Sample) -> None:
        """Update the progress with the next frame's sample, and check whether the drive is over."""
        route, before = self._route, self.metres
        first, end = route.distances.searchsorted([before, before + LOOK_AHEAD], "right")
        offsets = np.subtract(sample.place, route.points[first - 1 : end])
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        nearest = int(distances.argmin())
        index, deviation = first - 1 + nearest, distances[nearest]
        along = route.distances[index] + min(offsets[nearest] @ route.tangents[index], LOOK_AHEAD)
        self.metres = min(max(before, float(along)), route.length)
        self._off_route_metres += (self.metres - before) * (deviation > OFF_ROUTE_METRES)
        if abs(sample.speed) >= STANDSTILL_SPEED:
            self._moved_at = sample.seconds
        if (
            self.metres > COMPLETE_FRACTION * route.length
            and math.dist(sample.place, route.points[-1]) < GOAL_RADIUS
        ):
            self.is_complete = True
        elif (
            deviation > MAX_DEVIATION_METRES
            or self._off_route_metres > MAX_OFF_ROUTE_FRACTION * route.length
        ):
            self._fail("route_dev", sample, "Agent deviated from the route")
        elif sample.seconds - self._moved_at > self._blocked_seconds:
            self._fail("vehicle_blocked", sample, "Agent got blocked")
        elif sample.seconds > self._deadlines[index]:
            self._fail("route_timeout", sample, "Agent timed out")

    def _fail(self, key: str, sample: Sample, what: str) -> None:
        self.failure = Infraction(key, sample.seconds, sample.place, what)
