"""The driving lanes of an OpenDRIVE map as a directed graph."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

import carla
import numpy as np
from numpy.typing import ArrayLike

from carla_bridge.convert import axes
from carla_bridge.driving.routes.route import Array, mismatch
from carla_bridge.errors import optional_module
from carla_bridge.opendrive import tapers

SPACING = 1.0
CHANGE_POINTS = 15
"""A change of lanes takes this many points."""
CHANGE_COST = 10.0
MAX_OFF_ROAD = 10.0
HEIGHT_WEIGHT = 0.1
"""A goal clicked in a top view has no height, so height only chooses between levels."""

LaneId = tuple[int, int, int]


class NoRouteError(Exception):
    """The message says why."""


def load_networkx() -> ModuleType:
    """Import it, or say how to install it."""
    return optional_module("networkx", package="networkx", purpose="Planning routes")


def _lane_id(waypoint: carla.Waypoint) -> LaneId:
    return waypoint.road_id, waypoint.section_id, waypoint.lane_id


def _in_driving_order(lane: list[carla.Waypoint]) -> list[carla.Waypoint]:
    # The sign of the lane's id would do, but only where traffic keeps to the right.
    lane = sorted(lane, key=lambda waypoint: waypoint.s)
    first, second = lane[0].transform, lane[min(1, len(lane) - 1)].transform
    step = axes.vector(second.location) - axes.vector(first.location)
    return lane if step @ axes.forward(first.rotation) >= 0 else lane[::-1]


class Lanes:
    """A node is the index of a point on a lane's centre line; an edge is a legal move."""

    def __init__(self, road_map: carla.Map) -> None:
        nx = load_networkx()
        found = defaultdict(list)
        for waypoint in road_map.generate_waypoints(SPACING):
            found[_lane_id(waypoint)].append(waypoint)
        self._waypoints: list[carla.Waypoint] = []
        self._lanes: dict[LaneId, range] = {}
        for lane_id in sorted(found):
            start = len(self._waypoints)
            self._waypoints += _in_driving_order(found[lane_id])
            self._lanes[lane_id] = range(start, len(self._waypoints))
        places = [waypoint.transform for waypoint in self._waypoints]
        self.points = np.array([axes.vector(place.location) for place in places])
        self._tangents = np.array([axes.forward(place.rotation) for place in places])
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(places)))
        self._widths = np.array([waypoint.lane_width for waypoint in self._waypoints])
        entries = {
            lane_id: list(self._entries_after(self._waypoints[lane[-1]]))
            for lane_id, lane in self._lanes.items()
        }
        exits = self._avoid_tapers(entries)
        for lane_id, lane in self._lanes.items():
            self._link(lane, entries[lane_id], exits)
        self._keeping_lane = nx.subgraph_view(
            self._graph, filter_edge=lambda a, b: "beside" not in self._graph[a][b]
        )

    def under(self, position: ArrayLike, heading: float) -> int:
        """Return the node that a car is on."""
        self._require_road("the ego", position)
        return int(mismatch(self.points, self._tangents, position, heading).argmin())

    def nearest(self, goal: ArrayLike) -> int:
        """Return the node for a goal."""
        self._require_road("the goal", goal)
        offsets = (self.points - np.asarray(goal)) * (1, 1, HEIGHT_WEIGHT)
        return int(np.linalg.norm(offsets, axis=1).argmin())

    def shortest(self, start: int, goal: int) -> list[int]:
        """Return the nodes of the shortest legal way."""
        nx = load_networkx()
        try:
            return list(nx.bidirectional_dijkstra(self._graph, start, goal)[1])
        except nx.NetworkXNoPath:
            raise NoRouteError("no legal way leads from the ego's lane to the goal's") from None

    def wander(self, node: int, chance: random.Random) -> Iterator[int]:
        """Yield the nodes after one, turning at random, and into a dead end only if it must."""
        while onward := list(self._keeping_lane[node]):
            onward = [each for each in onward if each in self._endless] or onward
            node = chance.choice(onward) if len(onward) > 1 else onward[0]
            yield node

    def line(self, nodes: list[int]) -> Array:
        """Return the points of a way, with each change of lanes as a smooth curve."""
        points = [self.points[nodes[0]]]
        for a, b in itertools.pairwise(nodes):
            if (beside := self._graph[a][b].get("beside")) is not None:
                steps = np.arange(1, CHANGE_POINTS)
                share = (1 - np.cos(np.pi * steps / CHANGE_POINTS))[:, None] / 2
                old, new = self.points[a + steps], self.points[beside + steps]
                points.extend(old + share * (new - old))
            points.append(self.points[b])
        return np.array(points)

    @cached_property
    def _endless(self) -> set[int]:
        """The nodes from which a car can drive on for ever."""
        nx = load_networkx()
        graph = nx.DiGraph(self._keeping_lane.edges)
        loops = [min(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]
        return set(loops).union(*(nx.ancestors(graph, node) for node in loops))

    def _require_road(self, what: str, position: ArrayLike) -> None:
        x, y, _ = np.asarray(position)
        if not len(self.points):
            raise NoRouteError("the map has no driving lanes")
        distance = np.hypot(*(self.points[:, :2] - (x, y)).T).min()
        if distance > MAX_OFF_ROAD:
            raise NoRouteError(
                f"{what} at ({x:.6g}, {y:.6g}) is {distance:.4g} m from the nearest driving lane"
            )

    def _avoid_tapers(self, entries: dict[LaneId, list[int]]) -> dict[int, list[int]]:
        """Move narrow lanes' points over. Return what follows those that reach a neighbour."""
        sides = defaultdict(list)
        for lane_id in self._lanes:
            sides[lane_id[:2], lane_id[2] > 0].append(lane_id)
        strips = {
            key: tapers.Strip(self.points[lane], self._widths[lane], bool(entries[key]))
            for key, lane in self._lanes.items()
        }
        exits = {}
        for key, lane in self._lanes.items():
            others = sorted(sides[key[:2], key[2] > 0], key=lambda it: abs(it[2] - key[2]))[1:]
            found = tapers.detour(strips[key], [strips[other] for other in others])
            if found and not self._waypoints[lane[0]].is_junction:
                self.points[lane], other = found.line, others[found.neighbour]
                for index in np.flatnonzero(found.share > 0.99).tolist():
                    exits[lane[index]] = list(self._lanes[other][index + 1 :][:1]) or entries[other]
        return exits

    def _link(self, lane: range, entries: list[int], exits: dict[int, list[int]]) -> None:
        for a in lane:
            for b in exits.get(a, entries if a == lane[-1] else [a + 1]):
                self._graph.add_edge(a, b, weight=math.dist(self.points[a], self.points[b]))
        if len(lane) > CHANGE_POINTS and not self._waypoints[lane[0]].is_junction:
            first = self._waypoints[lane[0]]
            self._link_sideways(lane, first.get_left_lane(), carla.LaneChange.Left)
            self._link_sideways(lane, first.get_right_lane(), carla.LaneChange.Right)

    def _entries_after(self, end: carla.Waypoint) -> Iterator[int]:
        for waypoint in end.next(SPACING * 1.01):
            if lane := self._lanes.get(_lane_id(waypoint)):
                yield lane[0]
            elif waypoint.lane_type == carla.LaneType.Driving:
                # A section can be so short that it has no point.
                yield from self._entries_after(waypoint)

    def _link_sideways(
        self, lane: range, neighbour: carla.Waypoint | None, side: carla.LaneChange
    ) -> None:
        if not neighbour or neighbour.lane_id * self._waypoints[lane[0]].lane_id < 0:
            return
        other = self._lanes.get(_lane_id(neighbour), range(0))
        allowed = [bool(self._waypoints[node].lane_change & side) for node in lane]
        for index in range(min(len(lane), len(other)) - CHANGE_POINTS):
            if all(allowed[index : index + CHANGE_POINTS + 1]):
                start, beside = lane[index], other[index]
                weight = CHANGE_POINTS * SPACING + CHANGE_COST
                self._graph.add_edge(start, beside + CHANGE_POINTS, weight=weight, beside=beside)
