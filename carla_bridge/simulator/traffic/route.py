"""The route ahead of one built-in vehicle, chosen at random lane by lane."""

import math
import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane, LaneKey, interpolate
from carla_bridge.simulator.actors.traffic_light import TrafficLight
from carla_bridge.simulator.actors.vehicle import SPEED_LIMIT
from carla_bridge.simulator.pose import Array

_PLANNED = 120.0
_BEHIND = 6.0
_SHORTEST_GAP = 9.0  # With less road than this between two junctions, they are crossed as one.
_SIGN_REACH = 20.0  # A sign no further than this from a junction is for that junction.
_MAX_SPEED = 60.0  # In km/h. A driver can still stop from this speed within its look-ahead.
_CORNERING, _SLOWING = 2.0, 1.5  # m/s²


class Stop(NamedTuple):
    """A stop line, at a distance along a route."""

    at: float
    light: TrafficLight | None
    """The traffic light at this line, or None for a stop sign."""


@dataclass(eq=False)
class Crossing:
    """The part of a route that lies in a junction."""

    start: float
    end: float
    lanes: tuple[Lane, ...]
    gives_way: bool = False


class Network(NamedTuple):
    """The road network that routes are planned on.

    It has the lanes and, for each lane, its stop lines, where a sign says to give way, and its
    speed limits.
    """

    lanes: Mapping[LaneKey, Lane]
    stops: Mapping[Lane, list[Stop]]
    yields: Mapping[Lane, float]
    limits: Mapping[Lane, Array]


class Route:
    """A random route through the network, sampled at every whole metre.

    Distances are measured from the start of its first lane.
    """

    def __init__(self, network: Network, lane: Lane, rng: random.Random) -> None:
        self._speed_factor = rng.uniform(0.85, 1.0)
        self._yield_at = -math.inf
        self.stops: deque[Stop] = deque()
        self.crossings: deque[Crossing] = deque()
        self.end = 0.0
        self.is_dead_end = False
        self._network, self._rng = network, rng
        self._lanes: deque[tuple[float, Lane]] = deque()
        self._append(lane)
        self._sample()

    def plan(self, distance: float) -> None:
        """Extend the route well beyond a distance, and drop the lanes behind that distance."""
        if distance < self.plan_at:
            return
        while self.end < distance + 2 * _PLANNED and not self.is_dead_end:
            known = self._network.lanes
            choices = [known[key] for key in self._lanes[-1][1].successors if key in known]
            self.is_dead_end = not choices
            if choices:
                self._append(self._rng.choice(choices))
        while len(self._lanes) > 1 and self._lanes[1][0] < distance - _BEHIND:
            self._lanes.popleft()
        self._sample()

    @property
    def plan_at(self) -> float:
        """The distance from which plan extends the route."""
        return math.inf if self.is_dead_end else self.end - _PLANNED

    def path_from(self, metre: int, count: int) -> tuple[int, Array]:
        """Return the first available metre, and count rows of x, y, z and allowed speed from it."""
        metre = max(metre, self._first)
        return metre, self._table.take(np.arange(count) + metre - self._first, axis=0, mode="clip")

    def _append(self, lane: Lane) -> None:
        start, self.end = self.end, self.end + max(lane.length, 0.01)
        self._lanes.append((start, lane))
        self.stops.extend(
            Stop(start + at, light) for at, light in self._network.stops.get(lane, ())
        )
        if lane in self._network.yields:
            self._yield_at = start + self._network.yields[lane]
        if lane.junction is None:
            return
        last = self.crossings[-1] if self.crossings else None
        # A driver waiting at a light must not hold the grant for the junction beyond it.
        signalled = last and any(last.end < stop.at <= start for stop in self.stops)
        if last and start - last.end < _SHORTEST_GAP and not signalled:
            last.end = self.end
            last.lanes += (lane,)
        else:
            gives_way = start - self._yield_at < _SIGN_REACH
            self.crossings.append(Crossing(start, self.end, (lane,), gives_way))

    def _allowed(self, along: Array, metres: Array) -> Array:
        """Return the speed in m/s that the limits allow at each metre.

        It is capped at _MAX_SPEED everywhere, and at SPEED_LIMIT in junctions and at stop lines.
        """
        limits = np.concatenate([self._network.limits[lane] for _, lane in self._lanes])
        limits = np.minimum(np.nan_to_num(limits, nan=SPEED_LIMIT), _MAX_SPEED)
        limits = limits.take(along.searchsorted(metres), mode="clip")
        slow_zones = [(it.start, it.end) for it in self.crossings] + [
            (it.at, it.at) for it in self.stops
        ]
        for start, end in slow_zones:
            part = limits[max(int(start) - self._first, 0) : max(int(end) + 1 - self._first, 0)]
            np.minimum(part, SPEED_LIMIT, out=part)
        return np.asarray(limits * self._speed_factor / 3.6)

    def _sample(self) -> None:
        along = np.concatenate([start + lane.along for start, lane in self._lanes])
        centre = np.concatenate([lane.path for _, lane in self._lanes])
        self._first = math.ceil(along[0])
        metres = np.arange(self._first, self.end + _BEHIND)  # The last point repeats.
        points = interpolate(centre, along, metres)
        curvature = np.linalg.norm(points[4:] - 2 * points[2:-2] + points[:-4], axis=1) / 4
        squares = np.pad(_CORNERING / np.maximum(curvature, 1e-4), 2, mode="edge")
        squares = np.minimum(squares, self._allowed(along, metres) ** 2) + 2 * _SLOWING * metres
        slowed = np.minimum.accumulate(squares[::-1])[::-1] - 2 * _SLOWING * metres
        self._table = np.column_stack([points, np.sqrt(np.maximum(slowed, 1.0))])


deprecated.forward_old_names(__name__)
