"""How far a drive has come along its route, and when it is over."""

import math

import numpy as np

from carla_bridge.tools.evaluation.trace import Course, Infraction, Sample

AT_REST = 0.1
BLOCKED_SECONDS = 180.0
FAR, ASTRAY, ASTRAY_SHARE = 30.0, 15.0, 0.3
NEARLY, LAST_METRES = 0.99, 10.0
LEAST_SECONDS, SHARE_OF_LIMIT, USUAL_LIMIT = 300.0, 0.1, 30 / 3.6
LOOK_AHEAD = 10.0
"""Only this far beyond the progress is the ego looked for, so that a short cut gains nothing."""


class Progress:
    """Takes a drive's samples in order, from time 0."""

    def __init__(self, course: Course) -> None:
        self.metres = 0.0
        self.is_complete = False
        self.failure: Infraction | None = None
        self._route = course.route
        limits = np.where(np.isfinite(course.limits), course.limits, USUAL_LIMIT)
        seconds = np.diff(self._route.distances, prepend=0) / (limits * SHARE_OF_LIMIT)
        self._allowed = LEAST_SECONDS + np.cumsum(seconds)
        self._moved_at = self._astray_metres = 0.0

    @property
    def is_over(self) -> bool:
        """Whether later samples no longer count."""
        return self.is_complete or self.failure is not None

    @property
    def percent(self) -> float:
        """Of the route."""
        return 100.0 if self.is_complete else 100 * self.metres / self._route.length

    def add(self, sample: Sample) -> None:
        """Take the next frame."""
        route, before = self._route, self.metres
        first, end = route.distances.searchsorted([before, before + LOOK_AHEAD], "right")
        offsets = np.subtract(sample.place, route.points[first - 1 : end])
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        nearest = int(distances.argmin())
        index, away = first - 1 + nearest, distances[nearest]
        along = route.distances[index] + min(offsets[nearest] @ route.tangents[index], LOOK_AHEAD)
        self.metres = min(max(before, float(along)), route.length)
        self._astray_metres += (self.metres - before) * (away > ASTRAY)
        if abs(sample.speed) >= AT_REST:
            self._moved_at = sample.seconds
        if (
            self.metres > NEARLY * route.length
            and math.dist(sample.place, route.points[-1]) < LAST_METRES
        ):
            self.is_complete = True
        elif away > FAR or self._astray_metres > ASTRAY_SHARE * route.length:
            self._fail("route_dev", sample, "Agent deviated from the route")
        elif sample.seconds - self._moved_at > BLOCKED_SECONDS:
            self._fail("vehicle_blocked", sample, "Agent got blocked")
        elif sample.seconds > self._allowed[index]:
            self._fail("route_timeout", sample, "Agent timed out")

    def _fail(self, key: str, sample: Sample, what: str) -> None:
        self.failure = Infraction(key, sample.seconds, sample.place, what)
