"""Creates the routes to drive, either at random from a seed or from a Leaderboard route file."""

import cmath
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from carla_bridge.common.documents.reading import read_map
from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.route import SAME_POINT, Array

MIN_ROUTE_METRES = 20.0
_TRIES = 60
_CLEAR_POINTS, _MIN_LANE_WIDTH = 8, 2.5
_MIN_TURN_ANGLE = math.radians(35)


class RoadOption(IntEnum):
    """A manoeuvre on a route, with the values of carla_msgs/CarlaRoute's road options."""

    LEFT = 1
    RIGHT = 2
    STRAIGHT = 3
    LANEFOLLOW = 4
    CHANGELANELEFT = 5
    CHANGELANERIGHT = 6


class RoutePoints(NamedTuple):
    """A route as points at most a metre apart, in ROS axes, with the RoadOption at each point."""

    points: list[list[float]]
    options: list[int]


class FileRoute(NamedTuple):
    """A route as a route file gives it. keys holds its key points in ROS axes."""

    id: str
    town: str
    keys: Array
    scenarios: list[str]
    element: ElementTree.Element | None = None
    """The route's element in the file, which also has its scenarios and its weather."""


def seeded_route(lanes: LaneGraph, rng: random.Random, metres: float) -> RoutePoints:
    """Return a random route that is about metres long, or the longest one that was found.

    The route is the shortest path between its ends, so a stack that plans its own path to the goal
    finds the same one.
    """
    ends, best = _end_point_candidates(lanes), list[int]()
    for start in (rng.choice(ends) for _ in range(_TRIES if ends else 0)):
        with suppress(NoRouteError):
            path = lanes.shortest(start, rng.choice(ends))
            gaps = np.linalg.norm(np.diff(lanes.points[path], axis=0), axis=1)
            best = max(best, path, key=len)
            if (is_end := np.isin(path[1:], ends) & (np.cumsum(gaps) >= metres)).any():
                return _route_points(lanes, path[: int(is_end.argmax()) + 2])
    if len(best) < MIN_ROUTE_METRES:
        raise UserError(
            f"the map has no route of {MIN_ROUTE_METRES:g} m or more whose ends are clear of "
            "junctions"
        )
    return _route_points(lanes, best)


def _end_point_candidates(lanes: LaneGraph) -> list[int]:
    """Return the nodes where a car can stand, clear of junctions and of the ends of lanes."""
    found, firsts = [], np.searchsorted(lanes.lane_of, np.arange(len(lanes.lanes))).tolist()
    for first, lane in zip(firsts, lanes.lanes, strict=True):
        if lane.junction is None:
            fits = np.flatnonzero((lane.width > _MIN_LANE_WIDTH) & (lane.merge_fraction == 0))
            found += (
                first + fits[(fits >= _CLEAR_POINTS) & (fits < len(lane.s) - _CLEAR_POINTS)]
            ).tolist()
    return found


def route_through(lanes: LaneGraph, keys: Array) -> RoutePoints:
    """Return the route that joins the key points by the shortest paths."""
    nodes = [lanes.nearest(keys[0])]
    for key in keys[1:]:
        nodes += lanes.shortest(nodes[-1], lanes.nearest(key))[1:]
    if len(nodes) < 3:
        raise NoRouteError("its key points are all at the same position")
    return _route_points(lanes, nodes)


def _route_points(lanes: LaneGraph, nodes: Sequence[int]) -> RoutePoints:
    points, options = [lanes.points[nodes[0]]], [RoadOption.LANEFOLLOW]

    def is_in_junction(pair: tuple[int, int]) -> bool:
        return lanes.lanes[lanes.lane_of[pair[0]]].junction is not None

    for in_junction, group in itertools.groupby(itertools.pairwise(nodes), is_in_junction):
        steps = [(pair, lanes.points_along(list(pair))) for pair in group]
        option = _turn_option(steps[0][1], steps[-1][1]) if in_junction else RoadOption.LANEFOLLOW
        for _, line in steps:
            if math.dist(line[-1], points[-1]) > 2 * SAME_POINT:
                points.extend(line[1:])
                options += [_lane_change_option(line) if len(line) > 2 else option] * (
                    len(line) - 1
                )
    return RoutePoints(np.round(points, 4).tolist(), list(map(int, options)))


def _direction(line: Array) -> complex:
    return complex(*(line[-1] - line[0])[:2])


def _turn_option(first: Array, last: Array) -> RoadOption:
    """Return the manoeuvre through a junction, given its first and last segments."""
    angle = cmath.phase(_direction(last) * _direction(first).conjugate())
    return (
        RoadOption.LEFT
        if angle > _MIN_TURN_ANGLE
        else RoadOption.RIGHT
        if angle < -_MIN_TURN_ANGLE
        else RoadOption.STRAIGHT
    )


def _lane_change_option(line: Array) -> RoadOption:
    """Return the direction of a lane change.

    The middle of the line is compared with its ends, as a lane change is steepest in its middle,
    whichever way the road bends.
    """
    middle, ends = _direction(line[6:10]), _direction(line[:2]) + _direction(line[-2:])
    return (
        RoadOption.CHANGELANELEFT
        if (middle * ends.conjugate()).imag > 0
        else RoadOption.CHANGELANERIGHT
    )


def read_routes(path: Path) -> list[FileRoute]:
    """Return the routes of a route file in the format of Leaderboard 1.0 or 2."""
    try:
        root = ElementTree.fromstring(read_map(path))
    except ElementTree.ParseError as error:
        raise UserError(f"{path}: is not valid XML: {error}") from None
    found = list(_parse_routes(path, root))
    if not found:
        raise UserError(f"{path}: has no <route>")
    if len({each.id for each in found}) < len(found):
        raise UserError(f"{path}: two routes have the same id")
    return found


def _parse_routes(path: Path, root: ElementTree.Element) -> Iterator[FileRoute]:
    for number, route in enumerate(root.iter("route")):
        name = route.get("id", str(number))
        points = [*route.iterfind("waypoints/position"), *route.iterfind("waypoint")]
        try:
            keys = np.array(
                [(each.get("x"), each.get("y"), each.get("z", 0)) for each in points], float
            )
        except ValueError:
            keys = np.full(1, math.nan)
        if len(keys) < 2 or not np.isfinite(keys).all():
            raise UserError(
                f'{path}: route "{name}" needs two or more positions with numbers for x and y'
            )
        scenarios = [
            each.get("name", each.get("type", "")) for each in route.iterfind("scenarios/scenario")
        ]
        yield FileRoute(name, route.get("town", ""), axes.vectors(keys), scenarios, route)
