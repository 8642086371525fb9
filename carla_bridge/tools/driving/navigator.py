"""Plans and replans the route ahead of a moving car."""

import itertools
import math
import random
from collections.abc import Callable

import numpy as np

from carla_bridge.common.control.car import CarState
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.route import Array, Route

ROAM_POINTS = 300
ROAM_RESERVE_METRES = 120.0
"""A random route is extended when less than this is left, long before its end slows the car."""
OFF_ROUTE_METRES = 5.0
"""The route is planned again when the car is further from it than this."""
TELEPORT_METRES = 2.0
"""A car that moves this much further than its speed explains has been teleported."""
RETRY_SECONDS = 1.0


class Navigator:
    """A planner that keeps a route from the car to its goal.

    Until there is a goal, the route takes random turns (it "roams") if rng is given, and is empty
    if rng is None.
    """

    def __init__(
        self, lanes: LaneGraph, rng: random.Random | None, warn: Callable[[str], None]
    ) -> None:
        self.route = Route()
        self._lanes = lanes
        self._rng = rng
        self._warn = warn
        self._goal: int | None = None
        self._nodes: list[int] = []
        self._planned_at = -math.inf
        self._last: CarState | None = None

    def head_for(self, goal: Array, state: CarState) -> None:
        """Plan a route to a goal. Raise NoRouteError and change nothing if there is none."""
        node = self._lanes.nearest(goal)
        self._set_route(
            self._lanes.shortest(self._lanes.node_under(state.position, state.heading), node)
        )
        self._goal, self._planned_at, self._last = node, state.seconds, state

    def follow(self, state: CarState) -> None:
        """Update the car's progress, and replan or extend the route if that is needed."""
        last, self._last = self._last, state
        is_off_route = self.route.update_progress(state.position, state.heading) > OFF_ROUTE_METRES
        may_retry = abs(state.seconds - self._planned_at) >= RETRY_SECONDS
        if self._goal is None and not self._rng:
            return
        if not last or _was_teleported(last, state) or (is_off_route and may_retry):
            self._plan(state)
        elif self._goal is None and self._nodes and self.route.remaining < ROAM_RESERVE_METRES:
            self._extend()

    def _plan(self, state: CarState) -> None:
        self._planned_at = state.seconds
        try:
            start = self._lanes.node_under(state.position, state.heading)
            if self._goal is None:
                self._set_route([start, *self._random_nodes_after(start)])
            else:
                self._set_route(self._lanes.shortest(start, self._goal))
        except NoRouteError as error:
            self._warn(f"No route: {error}")
            self._set_route([])

    def _extend(self) -> None:
        if more := self._random_nodes_after(self._nodes[-1]):
            gaps = np.linalg.norm(np.diff(self._lanes.points[self._nodes], axis=0), axis=1)
            passed = int(np.searchsorted(np.cumsum(gaps), self.route.progress))
            self._set_route(self._nodes[passed:] + more)

    def _random_nodes_after(self, node: int) -> list[int]:
        assert self._rng
        return list(itertools.islice(self._lanes.random_walk(node, self._rng), ROAM_POINTS))

    def _set_route(self, nodes: list[int]) -> None:
        self._nodes = nodes
        self.route = Route(self._lanes.points_along(nodes) if nodes else ())


def _was_teleported(last: CarState, state: CarState) -> bool:
    driven = max(abs(last.speed), abs(state.speed)) * abs(state.seconds - last.seconds)
    return math.dist(last.position, state.position) > driven + TELEPORT_METRES
