"""A route as a line of points, and a car's progress along it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carla_bridge import deprecated

Array = NDArray[Any]

NEARBY = 3.0
"""A car within this many metres of where it was expected has not left the route."""
WINDOW = 15.0
"""The metres before and after the last progress in which the car is looked for first."""
SAME_POINT = 0.01
HEADING_WEIGHT = 2.0
"""The penalty in metres for facing across a lane, when choosing among lanes that overlap."""


def mismatch(points: Array, tangents: Array, position: ArrayLike, heading: float) -> Array:
    """Return the distance from a car to each point, plus a penalty for the heading, in metres."""
    facing = tangents[:, :2] @ (math.cos(heading), math.sin(heading))
    distances = np.linalg.norm(points - np.asarray(position), axis=1)
    return np.asarray(distances + HEADING_WEIGHT * (1 - facing))


class Route:
    """A line of points in the map frame, with a car's progress along it in metres.

    A route may cross or repeat itself, so the progress is remembered between updates.
    """

    def __init__(self, points: ArrayLike = ()) -> None:
        given = np.array(points, float).reshape(-1, 3)
        gaps = np.linalg.norm(np.diff(given, axis=0, prepend=np.inf), axis=1)
        self.points: Array = given[gaps > SAME_POINT]
        steps = np.diff(self.points, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        self.distances: Array = np.concatenate([[0.0], np.cumsum(lengths)])
        self.length = float(self.distances[-1])
        self.progress = 0.0
        directions = steps / lengths[:, None]
        self.tangents: Array = (
            np.vstack([directions, directions[-1:]])
            if len(directions)
            else np.eye(3)[: len(self.points)]
        )

    @property
    def remaining(self) -> float:
        """The metres from the car to the end of the route."""
        return self.length - self.progress

    def at(self, distances: ArrayLike) -> Array:
        """Return the points at some distances from the start, clamped to the route's ends."""
        along = np.asarray(distances, float)
        return np.stack([np.interp(along, self.distances, axis) for axis in self.points.T], axis=-1)

    def update_progress(self, position: ArrayLike, heading: float) -> float:
        """Update progress from a car's pose, and return the car's mismatch there in metres."""
        if not self.length:
            return math.inf
        first, last = np.searchsorted(self.distances, self.progress + np.array([-WINDOW, WINDOW]))
        error, progress = self._nearest(slice(max(first - 1, 0), last + 1), position, heading)
        if error > NEARBY:
            error, progress = self._nearest(slice(None), position, heading)
        self.progress = progress
        return error

    def _nearest(self, part: slice, position: ArrayLike, heading: float) -> tuple[float, float]:
        points, tangents = self.points[part], self.tangents[part]
        lengths = np.diff(self.distances, append=self.length)[part]
        along = np.clip(((np.asarray(position) - points) * tangents).sum(axis=1), 0.0, lengths)
        errors = mismatch(points + tangents * along[:, None], tangents, position, heading)
        best = int(errors.argmin())
        return float(errors[best]), float(self.distances[part][best] + along[best])


deprecated.forward_old_names(__name__)
