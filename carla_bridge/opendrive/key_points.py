"""Finds the drive along a lane graph that passes a route's key points in order.

A key point does not say which lane it is on where lanes overlap, as in a junction. So every lane
under each key point is a candidate, and the cheapest drive through all the key points chooses among
them. A lane that a key point just misses is a candidate too, at a cost that is less than a detour.
Costs are in metres.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from carla_bridge.opendrive.graph import CHANGE_COST, LaneGraph, NoRouteError
from carla_bridge.opendrive.ground import LEVELS_APART
from carla_bridge.opendrive.route import Array

OFFSET_COST = 10.0
"""The cost of each metre between a key point and the node that stands for it."""
YAW_COST = 25.0
"""The cost of a lane at right angles to a key point's yaw. It is far less than a detour, because
some files give every key point the same yaw."""
LEVEL_COST, DOUBTFUL_LEVEL_COST = 1e5, 150.0
"""The cost of a road above or below a key point's own. The second value is for a route whose key
points all have the same height, which may be a placeholder."""
SIDESTEP_COST = CHANGE_COST + 5.0
"""The cost of a sidestep, which is a lane change of no length. It is more than that of the graph's
own lane changes, which are therefore preferred."""
FORBIDDEN_COST = 100.0
"""The further cost of a lane change where the marking forbids it. Public route files have such
changes, as CARLA's planner asks only whether some part of the lane section allows one."""
OUTSIDE_COST, OUTSIDE_COST_PER_METRE = 30.0, 60.0
"""The further cost of a lane that does not cover a key point, and that of each metre by which its
edge misses the point. Together they are more than a lane change there and back."""
ALONG_METRES = 3.0
"""How far along its lane a node may be from a key point, and still count as beside it. A key point
can therefore lie slightly behind the one before it."""
SEARCH_MARGIN = 100.0
"""A candidate is given up if reaching it costs this much more than twice the cheapest leg."""
_TOLERANCE = 0.5
_SAME_HEADING = math.cos(math.radians(45))
_OFF_CENTRE_COST, _MAX_OFF_CENTRE = 0.2, 15.0

_Leg = tuple[float, list[int]]
"""The cost of the whole drive up to a leg's end, and the leg's nodes."""


def legs_through(lanes: LaneGraph, keys: Array, yaws: Sequence[float] = ()) -> list[list[int]]:
    """Return the nodes from each key point to the next, or raise NoRouteError.

    yaws is empty, or has each key point's heading in radians, with NaN for an unknown one. A node
    is followed by one of its moves or by one of its sidesteps.
    """
    level_cost = LEVEL_COST if np.ptp(keys[:, 2]) else DOUBTFUL_LEVEL_COST
    yaws = yaws if len(yaws) else [math.nan] * len(keys)
    yaws_differ = len({yaw for yaw in yaws if not math.isnan(yaw)}) > 1
    likely, possible = [], []
    for index, (key, yaw) in enumerate(zip(keys, yaws, strict=True)):
        if not len(nodes := lanes.nodes_near(key)):
            raise lanes.off_road_error(f"key point {index + 1}", key)
        first, second = _candidates(lanes, nodes, key, yaw, level_cost, yaws_differ)
        likely.append(first)
        possible.append(second)
    for margin in (SEARCH_MARGIN, math.inf):
        with suppress(NoRouteError):
            return _cheapest_legs(lanes, keys, likely, margin)
    return _cheapest_legs(lanes, keys, possible, math.inf)


def _candidates(
    lanes: LaneGraph, nodes: Array, key: Array, yaw: float, level_cost: float, yaws_differ: bool
) -> tuple[dict[int, float], dict[int, float]]:
    """Return the likely nodes for a key point, and all possible ones, each with their costs.

    The likely ones are on the lanes that cover the point, on the nearest lane, and on those that it
    misses by up to a quarter of their width. The others are up to about a lane's width away. They
    are likely too if they match the point's yaw and no covering lane does.

    A point at the centre of a lane is taken to be on that lane, however long the drive to it. Only
    its yaw can override that, and only if yaws_differ, as equal yaws may be placeholders.
    """
    offsets, tangents = key - lanes.points[nodes], lanes.tangents[nodes] @ (1, 1j, 0)
    local, widths = offsets @ (1, 1j, 0) * tangents.conj(), lanes.widths[nodes]
    flat, spatial, heights = np.abs(local), np.linalg.norm(offsets, axis=1), np.abs(offsets[:, 2])
    outside, is_abreast = np.abs(local.imag) - widths / 2, np.abs(local.real) <= ALONG_METRES
    fits = is_abreast & (outside <= _TOLERANCE / 2)
    fits |= (flat <= flat.min() + _TOLERANCE) | (spatial <= spatial.min() + _TOLERANCE / 10)
    is_level = heights <= heights[fits].min() + LEVELS_APART
    agreement = np.cos(np.angle(tangents) - yaw)
    # Off the road, what counts is how much further a lane is than the nearest one.
    outside -= max(outside[fits & is_level].min(), 0)
    costs = OFFSET_COST * flat + level_cost * ~is_level + YAW_COST * np.nan_to_num(1 - agreement)
    costs += ~fits * (OUTSIDE_COST + OUTSIDE_COST_PER_METRE * np.maximum(outside, 0))

    is_near = is_abreast & is_level & (outside <= widths / 2 + _TOLERANCE)
    has_yaw = agreement > _SAME_HEADING
    by_yaw = is_near & has_yaw & ~(has_yaw & fits & is_level).any()
    is_off_centre = not (fits & is_level & (np.abs(local.imag) <= _TOLERANCE)).any()
    likely = fits | (is_near & (outside <= widths / 4)) | (by_yaw & (yaws_differ or is_off_centre))
    possible = likely | by_yaw | (is_near & is_off_centre)
    first, second = (
        dict(zip(nodes[chosen].tolist(), costs[chosen].tolist(), strict=True))
        for chosen in (likely, possible)
    )
    return first, second


def _cheapest_legs(
    lanes: LaneGraph, keys: Array, candidates: list[dict[int, float]], margin: float
) -> list[list[int]]:
    costs, choices = candidates[0], []
    for index, goals in enumerate(candidates[1:], 1):
        middle = (keys[index - 1] + keys[index]) / 2
        if not (found := _search(lanes, costs, goals, middle, margin)):
            raise NoRouteError(
                f"no legal way leads from key point {index} to key point {index + 1}"
            )
        costs = {node: cost for node, (cost, _) in found.items()}
        choices.append(found)
    node, legs = min(costs, key=costs.__getitem__), []
    for found in reversed(choices):
        legs.append(found[node][1])
        node = legs[-1][0]
    return legs[::-1]


def _search(
    lanes: LaneGraph,
    starts: dict[int, float],
    goals: dict[int, float],
    middle: Array,
    margin: float,
) -> dict[int, _Leg]:
    """Return the cheapest leg to each goal, from any start. Both are given with their costs.

    This is Dijkstra's algorithm. networkx has no form of it that stops at several goals.
    """
    queue = sorted((cost, node, -1) for node, cost in starts.items())
    lowest, limit = queue[0][0], math.inf
    before: dict[int, int] = {}
    found: dict[int, _Leg] = {}
    while queue and len(found) < len(goals) and queue[0][0] <= limit:
        cost, node, previous = heapq.heappop(queue)
        if node in before:
            continue
        before[node] = previous
        if node in goals:
            path = [node]
            while before[path[-1]] >= 0:
                path.append(before[path[-1]])
            found[node] = cost + goals[node], path[::-1]
            limit = min(limit, 2 * found[node][0] - lowest + margin)
        for other, step in _steps(lanes, node, middle):
            if other not in before:
                heapq.heappush(queue, (cost + step, other, node))
    return found


def _steps(lanes: LaneGraph, node: int, middle: Array) -> Iterator[tuple[int, float]]:
    """Yield each node that may follow one, with its cost. Sidesteps cost least near middle."""
    yield from lanes.moves(node)
    for other, is_allowed in lanes.sidesteps(node).items():
        off_centre = math.dist((lanes.points[node] + lanes.points[other])[:2] / 2, middle[:2])
        cost = SIDESTEP_COST + (0 if is_allowed else FORBIDDEN_COST)
        yield other, cost + _OFF_CENTRE_COST * min(off_centre, _MAX_OFF_CENTRE)
