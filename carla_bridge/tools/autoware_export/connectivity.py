"""Checks that Lanelet2 will find every move of the lane graph among the exported lanelets.

The lanelets' connections are worked out as Lanelet2 does it: from their nodes, ways and tags alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from carla_bridge.opendrive.graph import change_starts, load_networkx
from carla_bridge.opendrive.lanes import Lane, LaneKey
from carla_bridge.tools.autoware_export.lanelets import Lanelet, LaneletNetwork
from carla_bridge.tools.autoware_export.osm import Node, Way

_Bound = tuple[Way, bool]
"""A lanelet's left or right way, and whether Lanelet2 reads it backwards."""


def missing_connections(lanes: Mapping[LaneKey, Lane], network: LaneletNetwork) -> list[str]:
    """Return a sentence for each link or lane change between lanes that the lanelets lack.

    A lane that tapers is entered or left by a lane change, so a link may lead through any lanelet
    of the lane sections that it joins.
    """
    nx = load_networkx()
    moves = nx.DiGraph(_moves(network.lanelets))
    moves.add_nodes_from(network.lanelets)
    in_section = defaultdict(set)
    for lane in lanes.values():
        in_section[lane.key[:2]].update(network.of(lane))
    missing = []
    for lane in (each for each in lanes.values() if network.of(each)):
        for target, passed in _targets(lane, lanes, network):
            nearby = set().union(*(in_section[each.key[:2]] for each in passed))
            first = network.of(lane)[0]
            if {first, *nx.descendants(moves.subgraph(nearby), first)}.isdisjoint(
                network.of(target)[-1:] if target is lane else network.of(target)
            ):
                x, y, _ = first.centre[0]
                goal = "its own end" if target is lane else _name(target)
                missing.append(
                    f"Lanelet2 will find no way from {_name(lane)}, which begins at "
                    f"({x:.1f}, {y:.1f}), to {goal}."
                )
    return missing


def _name(lane: Lane) -> str:
    road, section, number = lane.key
    return f"lane {number} of road {road} (section {section})"


def _targets(
    lane: Lane, lanes: Mapping[LaneKey, Lane], network: LaneletNetwork
) -> Iterator[tuple[Lane, set[Lane]]]:
    """Yield each lane with lanelets that a lane leads to, and the lanes that the way may pass."""
    yield lane, {lane}
    for key, allowed in lane.changes.items():
        if key in lanes and network.of(lanes[key]) and change_starts(allowed):
            yield lanes[key], {lane}
    passed, waiting = {lane}, [lane]
    while waiting:
        for after in [lanes[key] for key in waiting.pop().successors if key in lanes]:
            if after not in passed:
                passed.add(after)
                if network.of(after):
                    yield after, passed
                else:
                    waiting.append(after)


def _moves(lanelets: Sequence[Lanelet]) -> Iterator[tuple[Lanelet, Lanelet]]:
    """Yield each pair of lanelets between which Lanelet2 lets a vehicle move."""
    bounds = {each: _bounds(each) for each in lanelets}
    starting, with_left = defaultdict(list), defaultdict(list)
    for each, (left, right) in bounds.items():
        starting[_nodes(left)[0], _nodes(right)[0]].append(each)
        with_left[left].append(each)
    for each, (left, right) in bounds.items():
        yield from ((each, other) for other in starting[_nodes(left)[-1], _nodes(right)[-1]])
        way, is_backwards = right
        rightwards, leftwards = ("left", "right") if is_backwards else ("right", "left")
        for other in with_left[right]:
            for pair, side in (((each, other), rightwards), ((other, each), leftwards)):
                if way.tags.get("lane_change", way.tags.get(f"lane_change:{side}")) == "yes":
                    yield pair


def _nodes(bound: _Bound) -> list[Node]:
    way, is_backwards = bound
    return way.nodes[::-1] if is_backwards else way.nodes


def _bounds(lanelet: Lanelet) -> tuple[_Bound, _Bound]:
    """Return a lanelet's bounds, each turned so that the other lies on its proper side."""
    left, right = lanelet.ways
    return (left, _side(left, right) >= 0), (right, _side(right, left) <= 0)


def _side(way: Way, other: Way) -> float:
    """Return a positive number if another way's middle is to the left of a way."""
    line, points = (np.array([node.point for node in it.nodes]) @ (1, 1j, 0) for it in (way, other))
    middle = points[len(points) // 2] if len(points) > 2 else points.mean()
    steps = np.diff(line)
    local = (middle - line[:-1]) * np.exp(-1j * np.angle(steps))
    distances = np.abs(local - np.clip(local.real, 0, np.abs(steps)))
    # If the nearest point is a node, the steps on both sides of it count.
    return float(local[distances <= distances.min() + 1e-9].imag.sum())
