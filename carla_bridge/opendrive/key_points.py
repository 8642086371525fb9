"""Finds the drive along a lane graph that passes a route's key points in order.

A key point does not say which lane it is on where lanes overlap, as in a junction. So every lane
under each key point is a candidate, and the cheapest drive through all the key points chooses among
them. Costs are in metres.
"""

import heapq
import math
from collections.abc import Iterator, Sequence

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
"""The cost of a lane change for which the graph has no room. It is more than that of the graph's
own lane changes, which therefore come first."""
FORBIDDEN_COST = 100.0
"""The further cost of a lane change where the marking forbids it. Public route files have such
changes, as CARLA's planner asks only whether some part of the lane section allows one."""
ALONG_METRES = 3.0
"""A key point may lie this far behind the one before it, and still count as passed."""
SEARCH_MARGIN = 100.0
"""A candidate is given up if reaching it costs this much more than twice the cheapest leg."""
_TOLERANCE = 0.5
_OFF_CENTRE_COST, _MAX_OFF_CENTRE = 0.2, 15.0

_Leg = tuple[float, list[int]]
"""The cost of the whole drive up to a leg's end, and the leg's nodes."""


def legs_through(lanes: LaneGraph, keys: Array, yaws: Sequence[float] = ()) -> list[list[int]]:
    """Return the nodes from each key point to the next, or raise NoRouteError.

    yaws is empty, or has each key point's heading in radians, with NaN for an unknown one. A node
    is followed by one of its moves or by one of its sidesteps.
    """
    level_cost = LEVEL_COST if np.ptp(keys[:, 2]) else DOUBTFUL_LEVEL_COST
    candidates = []
    for index, key in enumerate(keys):
        if not len(nodes := lanes.nodes_near(key)):
            raise lanes.off_road_error(f"key point {index + 1}", key)
        yaw = yaws[index] if len(yaws) else math.nan
        candidates.append(_candidates(lanes, nodes, key, yaw, level_cost))
    try:
        return _cheapest_legs(lanes, keys, candidates, SEARCH_MARGIN)
    except NoRouteError:
        return _cheapest_legs(lanes, keys, candidates, math.inf)


def _candidates(
    lanes: LaneGraph, nodes: Array, key: Array, yaw: float, level_cost: float
) -> dict[int, float]:
    """Return those of the nodes that may stand for a key point, with their costs.

    They are on the lanes that cover the point, and on the nearest lane.
    """
    offsets, tangents = key - lanes.points[nodes], lanes.tangents[nodes] @ (1, 1j, 0)
    local = offsets @ (1, 1j, 0) * tangents.conj()
    flat, spatial, heights = np.abs(local), np.linalg.norm(offsets, axis=1), np.abs(offsets[:, 2])
    fits = np.abs(local.imag) <= (lanes.widths[nodes] + _TOLERANCE) / 2
    fits &= np.abs(local.real) <= ALONG_METRES
    fits |= (flat <= flat.min() + _TOLERANCE) | (spatial <= spatial.min() + _TOLERANCE / 10)
    costs = OFFSET_COST * flat + level_cost * (heights > heights[fits].min() + LEVELS_APART)
    if not math.isnan(yaw):
        costs += YAW_COST * (1 - np.cos(np.angle(tangents) - yaw))
    return dict(zip(nodes[fits].tolist(), costs[fits].tolist(), strict=True))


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
    """Yield the nodes that may follow one, with costs that put a sidestep in a leg's middle."""
    yield from lanes.moves(node)
    for other, is_allowed in lanes.sidesteps(node).items():
        off_centre = math.dist((lanes.points[node] + lanes.points[other])[:2] / 2, middle[:2])
        cost = SIDESTEP_COST + (0 if is_allowed else FORBIDDEN_COST)
        yield other, cost + _OFF_CENTRE_COST * min(off_centre, _MAX_OFF_CENTRE)
