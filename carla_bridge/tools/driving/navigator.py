"""Keeps a route ahead of a moving car."""

import itertools
import math
import random
from collections.abc import Callable

import numpy as np

from carla_bridge.common.control.car import CarState
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.route import Array, Route

ROAM_POINTS = 300
ROAM_RESERVE = 120.0
"""A roaming route grows when less than this is left, long before its end could slow the car."""
OFF_ROUTE = 5.0
JUMP = 2.0
RETRY_SECONDS = 1.0


class Navigator:
    """Leads to the goal. Until there is one, it roams if it has a source of chance."""

    def __init__(
        self, lanes: LaneGraph, chance: random.Random | None, warn: Callable[[str], None]
    ) -> None:
        self.route = Route()
        self._lanes = lanes
        self._chance = chance
        self._warn = warn
        self._goal: int | None = None
        self._nodes: list[int] = []
        self._planned_at = -math.inf
        self._last: CarState | None = None

    def head_for(self, goal: Array, state: CarState) -> None:
        """Plan the way to a goal. One that cannot be reached raises, and changes nothing."""
        node = self._lanes.nearest(goal)
        self._take(self._lanes.shortest(self._lanes.under(state.position, state.heading), node))
        self._goal, self._planned_at, self._last = node, state.seconds, state

    def follow(self, state: CarState) -> None:
        """Note where the car is, and replace the route if it no longer serves."""
        last, self._last = self._last, state
        astray = self.route.follow(state.position, state.heading) > OFF_ROUTE
        may_retry = abs(state.seconds - self._planned_at) >= RETRY_SECONDS
        if self._goal is None and not self._chance:
            return
        if not last or _jumped(last, state) or (astray and may_retry):
            self._plan(state)
        elif self._goal is None and self._nodes and self.route.remaining < ROAM_RESERVE:
            self._extend()

    def _plan(self, state: CarState) -> None:
        self._planned_at = state.seconds
        try:
            start = self._lanes.under(state.position, state.heading)
            if self._goal is None:
                self._take([start, *self._after(start)])
            else:
                self._take(self._lanes.shortest(start, self._goal))
        except NoRouteError as error:
            self._warn(f"No route: {error}")
            self._take([])

    def _extend(self) -> None:
        if more := self._after(self._nodes[-1]):
            gaps = np.linalg.norm(np.diff(self._lanes.points[self._nodes], axis=0), axis=1)
            passed = int(np.searchsorted(np.cumsum(gaps), self.route.progress))
            self._take(self._nodes[passed:] + more)

    def _after(self, node: int) -> list[int]:
        assert self._chance
        return list(itertools.islice(self._lanes.wander(node, self._chance), ROAM_POINTS))

    def _take(self, nodes: list[int]) -> None:
        self._nodes = nodes
        self.route = Route(self._lanes.line(nodes) if nodes else ())


def _jumped(last: CarState, state: CarState) -> bool:
    driven = max(abs(last.speed), abs(state.speed)) * abs(state.seconds - last.seconds)
    return math.dist(last.position, state.position) > driven + JUMP
