"""Makes the paths on which cars leave a lane that tapers away, or enter one that opens up.

A lane's centre line runs into its edge as the lane narrows. A car therefore follows a line that
lies a fraction of the way from that centre line to a neighbouring lane's.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Array, Lane, LaneKey

MERGE_START_WIDTH, MERGE_END_WIDTH = 2.6, 1.0
"""A car begins to move over at the first lane width, and has finished at the second."""
DROP_METRES = 60.0
"""A lane that ends at full width counts as narrowing over this distance."""
APPROACH_METRES = 45.0
"""The distance before a merge in which the cars of both lanes sort themselves into one queue."""


class Merge(NamedTuple):
    """The points along two lanes that merge into one, with the direction of travel at each."""

    points: Array
    headings: Array
    remaining: Array
    """For each point, the distance to where the lanes have joined."""


def reroute(lanes: Mapping[LaneKey, Lane]) -> list[Merge]:
    """Give each narrowing lane a path to its neighbour, and that neighbour's successors.

    The lanes are changed in place. Return the merges that result.
    """
    beside, predecessors = defaultdict(list), {}
    for lane in lanes.values():
        beside[lane.key[:2], lane.is_forward].append(lane)
        predecessors.update(dict.fromkeys(lane.successors, lane))
    continuing = {lane for lane in lanes.values() if any(key in lanes for key in lane.successors)}
    merges = []
    for lane in (each for each in lanes.values() if each.junction is None):
        number = lane.key[2]
        side = sorted(beside[lane.key[:2], lane.is_forward], key=lambda it: abs(it.key[2] - number))
        _blend_into_neighbour(lane, side[1:], continuing)
        if neighbour := lane.joins:
            if lane.merge_fraction[-1] > 0.99:
                lane.successors = neighbour.successors
            closing = np.flatnonzero(np.diff(lane.merge_fraction) > 0)
            if len(closing) or lane.merge_fraction[0] > 0.99:
                # After the last of these points the paths coincide, and cars only keep a distance.
                first, last = (closing[0], closing[-1] + 1) if len(closing) else (0, 1)
                lines = [_approach(each, first, last, predecessors) for each in (lane, neighbour)]
                merges.append(Merge(*map(np.concatenate, zip(*lines, strict=True))))
    return merges


def _blend_into_neighbour(lane: Lane, neighbours: list[Lane], continuing: set[Lane]) -> None:
    """Set a lane's path to move into a neighbour where the lane is too narrow, or ends.

    neighbours are the lanes beside it in the same direction, nearest first. continuing holds all
    lanes that have a successor.
    """
    width = lane.width
    if lane not in continuing and not continuing.isdisjoint(neighbours):
        start = max(min(DROP_METRES, lane.length), 1e-3)
        width = np.minimum(
            width,
            MERGE_END_WIDTH
            + (MERGE_START_WIDTH - MERGE_END_WIDTH) * 2 * (lane.length - lane.along) / start,
        )
    # A lane that is narrow all along is meant to be driven as it is.
    if width.min() >= MERGE_START_WIDTH or (width.min() > MERGE_END_WIDTH and np.ptp(width) < 0.1):
        return
    part, narrowest = (
        np.clip((MERGE_START_WIDTH - width) / (MERGE_START_WIDTH - MERGE_END_WIDTH), 0.0, 1.0),
        lane.width.min(),
    )
    for other in (each for each in neighbours if len(each.width) == len(width)):
        can_continue = other in continuing or lane in continuing or narrowest < MERGE_START_WIDTH
        if can_continue and other.width[width.argmin()] >= max(narrowest, MERGE_START_WIDTH) - 1:
            lane.joins, lane.merge_fraction = other, part * part * (3 - 2 * part)
            lane.path = lane.centre + (other.centre - lane.centre) * lane.merge_fraction[:, None]
            return


def _approach(lane: Lane, first: int, last: int, predecessors: Mapping[LaneKey, Lane]) -> Merge:
    """Return the points that lead up to a merge, which spans a lane's samples first to last."""
    reach = lane.along[last] - lane.along[first] + APPROACH_METRES
    parts, length, passed = [lane.path[: last + 1]], lane.along[last], {lane}
    while length < reach and lane.key in predecessors and predecessors[lane.key] not in passed:
        lane = predecessors[lane.key]
        passed.add(lane)
        parts.insert(0, lane.path[:-1])
        length += lane.length
    points = np.concatenate(parts)
    steps = np.diff(points, axis=0)
    gaps = np.maximum(np.linalg.norm(steps, axis=1), 1e-6)
    remaining = np.cumsum(gaps[::-1])[::-1]
    near = remaining <= reach
    return Merge(points[:-1][near], (steps / gaps[:, None])[near], remaining[near])


deprecated.forward_old_names(__name__)
