"""The way ahead of one vehicle, chosen at random lane by lane."""

import math
import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive.lanes import Lane, LaneKey, interpolate
from carla_bridge.simulator.actors.traffic_light import TrafficLight
from carla_bridge.simulator.pose import Array

_PLANNED = 120.0
_BEHIND = 6.0
_SHORTEST_GAP = 9.0  # With less road than this between two junctions, they are crossed as one.
_CORNERING, _SLOWING = 2.0, 1.5  # m/s²


class Stop(NamedTuple):
    """A stop line, at a distance along a route."""

    at: float
    light: TrafficLight


@dataclass(eq=False)
class Crossing:
    """The part of a route that lies in a junction."""

    start: float
    end: float
    lanes: tuple[Lane, ...]


class Network(NamedTuple):
    """The lanes, and the lights along each."""

    lanes: Mapping[LaneKey, Lane]
    stops: Mapping[Lane, list[Stop]]


class Route:
    """Distances count from the start of its first lane. It holds a point for each whole metre."""

    def __init__(self, network: Network, lane: Lane, chance: random.Random) -> None:
        self.stops: deque[Stop] = deque()
        self.crossings: deque[Crossing] = deque()
        self.end = 0.0
        self.is_dead_end = False
        self._network, self._chance = network, chance
        self._lanes: deque[tuple[float, Lane]] = deque()
        self._append(lane)
        self._sample()

    def plan(self, distance: float) -> None:
        """Make sure that it goes on well beyond a distance, and forget what is behind."""
        if distance < self.plan_at:
            return
        while self.end < distance + 2 * _PLANNED and not self.is_dead_end:
            known = self._network.lanes
            choices = [known[key] for key in self._lanes[-1][1].successors if key in known]
            self.is_dead_end = not choices
            if choices:
                self._append(self._chance.choice(choices))
        while len(self._lanes) > 1 and self._lanes[1][0] < distance - _BEHIND:
            self._lanes.popleft()
        self._sample()

    @property
    def plan_at(self) -> float:
        """The distance from which plan has something to do."""
        return math.inf if self.is_dead_end else self.end - _PLANNED

    def part(self, metre: int, count: int) -> tuple[int, Array]:
        """Return a first metre, and from there the places with the speed that the bends allow."""
        metre = max(metre, self._first)
        return metre, self._table.take(np.arange(count) + metre - self._first, axis=0, mode="clip")

    def _append(self, lane: Lane) -> None:
        start, self.end = self.end, self.end + max(lane.length, 0.01)
        self._lanes.append((start, lane))
        self.stops.extend(
            Stop(start + at, light) for at, light in self._network.stops.get(lane, ())
        )
        if lane.junction is None:
            return
        last = self.crossings[-1] if self.crossings else None
        # Whoever waits at a light must not hold the junction behind that light.
        signalled = last and any(last.end < stop.at <= start for stop in self.stops)
        if last and start - last.end < _SHORTEST_GAP and not signalled:
            last.end = self.end
            last.lanes += (lane,)
        else:
            self.crossings.append(Crossing(start, self.end, (lane,)))

    def _sample(self) -> None:
        along = np.concatenate([start + lane.along for start, lane in self._lanes])
        centre = np.concatenate([lane.path for _, lane in self._lanes])
        self._first = math.ceil(along[0])
        metres = np.arange(self._first, self.end + _BEHIND)  # The last point repeats.
        points = interpolate(centre, along, metres)
        bend = np.linalg.norm(points[4:] - 2 * points[2:-2] + points[:-4], axis=1) / 4
        squares = (
            np.pad(_CORNERING / np.maximum(bend, 1e-4), 2, mode="edge") + 2 * _SLOWING * metres
        )
        slowed = np.minimum.accumulate(squares[::-1])[::-1] - 2 * _SLOWING * metres
        self._table = np.column_stack([points, np.sqrt(np.maximum(slowed, 1.0))])
