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
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.opendrive.graph import CHANGE_POINTS, LaneGraph, NoRouteError
from carla_bridge.opendrive.key_points import legs_through
from carla_bridge.opendrive.route import SAME_POINT, Array, Route
from carla_bridge.opendrive.sidesteps import Sidestep, smoothed

MIN_ROUTE_METRES = 20.0
DETOUR_FACTOR, DETOUR_METRES = 2.0, 50.0
"""A leg gets a warning if it is longer than this many times the distance between its key points,
plus this many metres."""
MISS_METRES = 2.5
"""A route gets a warning if it passes a key point at more than this distance."""
_TRIES = 60
_DECIMALS = 4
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
    yaws: tuple[float, ...] = ()
    """Each key point's heading in radians, in ROS axes. It is NaN where the file gives none."""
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


def plan_route(lanes: LaneGraph, route: FileRoute) -> tuple[RoutePoints, list[str]]:
    """Return the shortest route through a file's key points, and warnings about it.

    A warning gives a key point's position as the file does. Raise NoRouteError if the key points do
    not fit the map.
    """
    legs = _seeded_legs(lanes, route.keys) or legs_through(lanes, route.keys, route.yaws)
    nodes = [legs[0][0], *(node for leg in legs for node in leg[1:])]
    planned = _route_points(lanes, nodes)
    return planned, [
        *_warnings(lanes, route.keys, legs),
        *_misses(lanes, route.keys, legs, planned),
    ]


def route_through(lanes: LaneGraph, keys: Array) -> RoutePoints:
    """Return the shortest route through some key points."""
    return plan_route(lanes, FileRoute("", "", np.asarray(keys, float), []))[0]


def key_points_of(lanes: LaneGraph, route: RoutePoints) -> Array:
    """Return key points from which route_through gives a seeded route back exactly.

    These are nearly always just its ends. But several ways between them can be equally short, as
    when a lane change may come anywhere on a straight road. The key points then also say where each
    manoeuvre begins and ends.
    """
    points = np.array(route.points)
    if route_through(lanes, points[[0, -1]]) == route:
        return points[[0, -1]]
    # A point's option is that of the step that leads to it.
    kept, run = [0], 0
    for index, (option, following) in enumerate(itertools.pairwise(route.options)):
        run = run + 1 if option >= RoadOption.CHANGELANELEFT else 0
        if option != following or run == CHANGE_POINTS:
            kept, run = [*kept, index], 0
    return points[sorted({*kept, len(points) - 1})]


def _seeded_legs(lanes: LaneGraph, keys: Array) -> list[list[int]]:
    """Return the one leg of a seeded route if the key points are exactly its ends, or else none.

    Such a route takes none of the short cuts that are open to a route with inexact key points.
    """
    if len(keys) == 2:
        ends = np.array(_end_point_candidates(lanes), int)
        first, last = (
            ends[np.abs(lanes.points[ends] - key).max(axis=1) < 10**-_DECIMALS] for key in keys
        )
        if len(first) == len(last) == 1:
            with suppress(NoRouteError):
                return [lanes.shortest(int(first[0]), int(last[0]))]
    return []


def _warnings(lanes: LaneGraph, keys: Array, legs: list[list[int]]) -> Iterator[str]:
    for index, leg in enumerate(legs):
        x, y, _ = axes.vectors(keys[index + 1])
        where = f"from key point {index + 1} to key point {index + 2} (x={x:.1f}, y={y:.1f})"
        length, distance = Route(lanes.points[leg]).length, math.dist(*keys[index : index + 2, :2])
        if length > DETOUR_FACTOR * distance + DETOUR_METRES:
            yield f"The leg {where} is {length:.0f} m long, but they are {distance:.0f} m apart."
        if not all(lanes.sidesteps(a).get(b, True) for a, b in itertools.pairwise(leg)):
            yield f"The leg {where} changes lanes where the marking forbids it."


def _misses(
    lanes: LaneGraph, keys: Array, legs: list[list[int]], route: RoutePoints
) -> Iterator[str]:
    """Yield one warning if a route misses any of its key points, seen from above."""
    plane, nodes = (1, 1j, 0), [legs[0][0], *(leg[-1] for leg in legs)]
    line = np.array(route.points) @ plane
    # The distance from the chosen lane counts even if the route comes nearer at another time.
    beside = ((keys - lanes.points[nodes]) @ plane * (lanes.tangents[nodes] @ plane).conj()).imag
    misses = np.maximum(np.abs(beside), [np.abs(line - key).min() for key in keys @ plane])
    if count := np.count_nonzero(misses > MISS_METRES):
        worst = int(misses.argmax())
        x, y, _ = axes.vectors(keys[worst])
        others = f", and {count - 1} more by over {MISS_METRES:g} m" if count > 1 else ""
        yield (
            f"The route misses key point {worst + 1} (x={x:.1f}, y={y:.1f}) by "
            f"{misses[worst]:.1f} m{others}."
        )


def _route_points(lanes: LaneGraph, nodes: Sequence[int]) -> RoutePoints:
    points, options = [lanes.points[nodes[0]]], [RoadOption.LANEFOLLOW]
    sidesteps = []

    def is_in_junction(pair: tuple[int, int]) -> bool:
        return lanes.lanes[lanes.lane_of[pair[0]]].junction is not None

    for in_junction, group in itertools.groupby(itertools.pairwise(nodes), is_in_junction):
        pairs = list(group)
        lines = {
            (a, b): lanes.points_along([a, b]) for a, b in pairs if b not in lanes.sidesteps(a)
        }
        driven = [lines[pair] for pair in pairs if pair in lines]
        is_turn = in_junction and driven
        option = _turn_option(driven[0], driven[-1]) if is_turn else RoadOption.LANEFOLLOW
        for a, b in pairs:
            if (line := lines.get((a, b))) is None:
                sidesteps.append(Sidestep(len(points) - 1, lanes.points[b] - lanes.points[a]))
            elif math.dist(line[-1], points[-1]) > 2 * SAME_POINT:
                points.extend(line[1:])
                options += [_lane_change_option(line) if len(line) > 2 else option] * (
                    len(line) - 1
                )
    if len(points) < 3:
        raise NoRouteError("its key points are all at the same position along the road")
    path = np.array(points)
    if sidesteps:
        path, sides = smoothed(path, sidesteps)
        changes = {1: RoadOption.CHANGELANELEFT, -1: RoadOption.CHANGELANERIGHT}
        options = [
            changes.get(side, option) if option is RoadOption.LANEFOLLOW else option
            for side, option in zip(sides.tolist(), options, strict=True)
        ]
    return RoutePoints(np.round(path, _DECIMALS).tolist(), list(map(int, options)))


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
        yaws = tuple(_yaw(each, f'{path}: route "{name}"') for each in points)
        yield FileRoute(name, route.get("town", ""), axes.vectors(keys), scenarios, yaws, route)


def _yaw(point: ElementTree.Element, where: str) -> float:
    """Return a key point's heading in radians and in ROS axes, or NaN if it has none."""
    if not (text := point.get("yaw", "").strip()):
        return math.nan
    return axes.mirror_angle(math.radians(Value(text, where, "yaw").number()))
