"""The driving lanes of an OpenDRIVE map as a directed graph, in ROS axes."""

import itertools
import math
import random
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

import carla
import numpy as np
from numpy.typing import ArrayLike

from carla_bridge import deprecated
from carla_bridge.common.errors import optional_module
from carla_bridge.convert import axes
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import SPACING, Lane, sample_map
from carla_bridge.opendrive.merges import reroute
from carla_bridge.opendrive.route import Array, mismatch

CHANGE_POINTS = 15
"""The length of a lane change, in points of the centre line."""
CHANGE_COST = 10.0
"""The metres that a lane change adds to a route's cost, beyond its length."""
MAX_OFF_ROAD = 10.0
"""How many metres a start or a goal may be from the nearest driving lane."""
HEIGHT_WEIGHT = 0.1
"""A goal clicked in a top view has no height, so height only chooses between levels."""


class NoRouteError(Exception):
    """Raised when no route can be planned. The message gives the reason."""


def load_networkx() -> ModuleType:
    """Return the networkx module, or raise an error that says how to install it."""
    return optional_module("networkx", package="networkx", purpose="Planning routes")


def change_starts(allowed: Array) -> list[int]:
    """Return the samples at which a lane change can begin, given those where one is allowed."""
    counts = np.cumsum(np.append(0, allowed))
    within = counts[CHANGE_POINTS + 1 :] - counts[: -CHANGE_POINTS - 1]
    return list(np.flatnonzero(within > CHANGE_POINTS).tolist())


class LaneGraph:
    """A directed graph of a map's driving lanes, for planning routes.

    A node is the index of a point on a lane's centre line, and an edge is a legal move.
    """

    def __init__(self, road_map: carla.Map) -> None:
        nx = load_networkx()
        root = Document(road_map.to_opendrive()).root
        found = sorted(sample_map(road_map, root, driving_only=True), key=lambda lane: lane.key)
        lanes = {lane.key: lane for lane in found}
        reroute(lanes)
        # A lane's last point is its successors' first.
        counts = [len(lane.path) - any(key in lanes for key in lane.successors) for lane in found]
        ends = list(itertools.accumulate(counts, initial=0))
        self._nodes = dict(zip(lanes, map(range, ends, ends[1:]), strict=True))
        rows = [
            np.column_stack([it.path, it.right, it.width])[:n]
            for it, n in zip(found, counts, strict=True)
        ]
        table = np.concatenate([np.empty((0, 7)), *rows])
        self.points = axes.vectors(table[:, :3])
        self.tangents = axes.vectors(np.cross(table[:, 3:6], (0, 0, 1)))
        self.widths = table[:, 6]
        self.lanes = found
        self.lane_of = np.repeat(np.arange(len(found)), counts)
        """For each node, the index of its lane."""
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(self.points)))
        for lane in found:
            self._add_edges(lane)
        self._keeping_lane = nx.subgraph_view(
            self._graph, filter_edge=lambda a, b: "beside" not in self._graph[a][b]
        )

    def node_under(self, position: ArrayLike, heading: float) -> int:
        """Return the node that best matches a car's position and heading."""
        self._require_road("the ego", position)
        return int(mismatch(self.points, self.tangents, position, heading).argmin())

    def nearest(self, goal: ArrayLike) -> int:
        """Return the node that is nearest to a goal."""
        self._require_road("the goal", goal)
        offsets = (self.points - np.asarray(goal)) * (1, 1, HEIGHT_WEIGHT)
        return int(np.linalg.norm(offsets, axis=1).argmin())

    def nodes_near(self, position: Array) -> Array:
        """Return the nodes within MAX_OFF_ROAD metres of a position, at any height."""
        order, xs = self._nodes_by_x
        nodes = order[slice(*xs.searchsorted(position[0] + np.array([-1, 1]) * MAX_OFF_ROAD))]
        distances = np.hypot(*(self.points[nodes, :2] - position[:2]).T)
        return np.sort(nodes[distances <= MAX_OFF_ROAD])

    def off_road_error(self, what: str, position: ArrayLike) -> NoRouteError:
        """Return the error for a position that has no node near it. what names the position."""
        if not len(self.points):
            return NoRouteError("the map has no driving lanes")
        x, y, _ = np.asarray(position)
        distance = np.hypot(*(self.points[:, :2] - (x, y)).T).min()
        return NoRouteError(
            f"{what} at ({x:.6g}, {y:.6g}) is {distance:.4g} m from the nearest driving lane"
        )

    def moves(self, node: int) -> list[tuple[int, float]]:
        """Return the nodes that a legal move leads to from a node, each with its cost in metres."""
        return [(other, edge["weight"]) for other, edge in self._graph[node].items()]

    def sidesteps(self, node: int) -> dict[int, bool]:
        """Return the nodes right beside a node, and whether the marking there may be crossed.

        A sidestep is a lane change of no length, and is not an edge of the graph. It is for routes
        whose key points are too close together for a normal lane change. An adjacent lane is left
        out if the markings forbid a change to it throughout this lane section.
        """
        lane = self.lanes[self.lane_of[node]]
        index = node - self._nodes[lane.key].start
        found = {}
        for key, allowed in (lane.changes or lane.junction_changes).items():
            for other in self._nodes.get(key, range(0))[index : index + 1]:
                beside = self.lanes[self.lane_of[other]]
                # Whatever the marking, a lane may be entered where it grows out of this one.
                opens_here = beside.joins is lane and beside.merge_fraction[index] > 0
                if allowed[index] or opens_here or allowed.any():
                    found[other] = bool(allowed[index] or opens_here)
        return found

    def shortest(self, start: int, goal: int) -> list[int]:
        """Return the nodes of the shortest legal route, or raise NoRouteError."""
        nx = load_networkx()
        try:
            return list(nx.bidirectional_dijkstra(self._graph, start, goal)[1])
        except nx.NetworkXNoPath:
            raise NoRouteError("no legal way leads from the ego's lane to the goal's") from None

    def random_walk(self, node: int, rng: random.Random) -> Iterator[int]:
        """Yield the nodes of a random drive from a node, without lane changes.

        At each fork, the random generator chooses a branch. A dead end is taken only if there is no
        other choice.
        """
        while options := list(self._keeping_lane[node]):
            options = [each for each in options if each in self._nodes_leading_to_loops] or options
            node = rng.choice(options) if len(options) > 1 else options[0]
            yield node

    def points_along(self, nodes: list[int]) -> Array:
        """Return the points of a route's nodes, with each lane change as a smooth curve."""
        points = [self.points[nodes[0]]]
        for a, b in itertools.pairwise(nodes):
            if (beside := self._graph[a][b].get("beside")) is not None:
                steps = np.arange(1, CHANGE_POINTS)
                fraction = (1 - np.cos(np.pi * steps / CHANGE_POINTS))[:, None] / 2
                old, new = self.points[a + steps], self.points[beside + steps]
                points.extend(old + fraction * (new - old))
            points.append(self.points[b])
        return np.array(points)

    @cached_property
    def _nodes_leading_to_loops(self) -> set[int]:
        """The nodes from which a car can drive on for ever."""
        nx = load_networkx()
        graph = nx.DiGraph(self._keeping_lane.edges)
        loops = [min(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]
        return set(loops).union(*(nx.ancestors(graph, node) for node in loops))

    @cached_property
    def _nodes_by_x(self) -> tuple[Array, Array]:
        """The nodes in the order of their x, and those values of x."""
        order = self.points[:, 0].argsort()
        return order, self.points[order, 0]

    def _require_road(self, what: str, position: ArrayLike) -> None:
        if not len(self.nodes_near(np.asarray(position))):
            raise self.off_road_error(what, position)

    def _next_nodes(self, lane: Lane, index: int) -> list[int]:
        """Return the nodes after a lane's point, in the neighbour once the lane has merged."""
        if lane.joins and lane.merge_fraction[index] > 0.99:
            lane = lane.joins
        entries = [self._nodes[key][0] for key in lane.successors if key in self._nodes]
        return list(self._nodes[lane.key][index + 1 : index + 2]) or entries

    def _add_edges(self, lane: Lane) -> None:
        """Add the edges along a lane, and those for the lane changes that its markings allow."""
        nodes = self._nodes[lane.key]
        for index, a in enumerate(nodes):
            for b in self._next_nodes(lane, index):
                self._graph.add_edge(a, b, weight=math.dist(self.points[a], self.points[b]))
        for key, allowed in lane.changes.items():
            other = self._nodes.get(key, range(0))
            for index in change_starts(allowed[: min(len(nodes), len(other))]):
                start, beside = nodes[index], other[index]
                weight = CHANGE_POINTS * SPACING + CHANGE_COST
                self._graph.add_edge(start, beside + CHANGE_POINTS, weight=weight, beside=beside)


deprecated.forward_old_names(__name__)
