"""Leads the traffic out of lanes that end, and notes where it has to take turns for that."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive import tapers
from carla_bridge.simulator.maps.survey import Lane, LaneKey
from carla_bridge.simulator.pose import Array

APPROACH_METRES = 45.0
"""Room for sorting two lanes of cars into one order."""


class Merge(NamedTuple):
    """Points along two lanes that become one."""

    points: Array
    headings: Array
    remaining: Array
    """For each point, the distance to where they have joined."""


def reroute(lanes: Mapping[LaneKey, Lane]) -> list[Merge]:
    """Give each narrowing lane a path to its neighbour, and that neighbour's successors."""
    beside, feeders = defaultdict(list), {}
    for lane in lanes.values():
        beside[lane.key[:2], lane.key[2] > 0].append(lane)
        feeders.update(dict.fromkeys(lane.successors, lane))
    strips = {
        lane: tapers.Strip(lane.centre, lane.width, any(key in lanes for key in lane.successors))
        for lane in lanes.values()
    }
    merges = []
    for lane in (each for each in lanes.values() if each.junction is None):
        number = lane.key[2]
        others = sorted(beside[lane.key[:2], number > 0], key=lambda it: abs(it.key[2] - number))[
            1:
        ]
        if found := tapers.detour(strips[lane], [strips[other] for other in others]):
            neighbour, share = others[found.neighbour], found.share
            lane.path, lane.is_own = found.line, share < 0.01
            if share[-1] > 0.99:
                lane.successors = neighbour.successors
            closing = np.flatnonzero(np.diff(share) > 0)
            if len(closing) or share[0] > 0.99:
                # Two paths that coincide from there on need no more than keeping a distance.
                first, last = (closing[0], closing[-1] + 1) if len(closing) else (0, 1)
                lines = [_approach(each, first, last, feeders) for each in (lane, neighbour)]
                merges.append(Merge(*map(np.concatenate, zip(*lines, strict=True))))
    return merges


def _approach(lane: Lane, first: int, last: int, feeders: Mapping[LaneKey, Lane]) -> Merge:
    reach = lane.along[last] - lane.along[first] + APPROACH_METRES
    parts, length, passed = [lane.path[: last + 1]], lane.along[last], {lane}
    while length < reach and lane.key in feeders and feeders[lane.key] not in passed:
        lane = feeders[lane.key]
        passed.add(lane)
        parts.insert(0, lane.path[:-1])
        length += lane.length
    points = np.concatenate(parts)
    steps = np.diff(points, axis=0)
    gaps = np.maximum(np.linalg.norm(steps, axis=1), 1e-6)
    remaining = np.cumsum(gaps[::-1])[::-1]
    near = remaining <= reach
    return Merge(points[:-1][near], (steps / gaps[:, None])[near], remaining[near])
