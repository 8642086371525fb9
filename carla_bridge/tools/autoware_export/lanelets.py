"""Cuts the lanes into lanelets, which share their end nodes and the ways between neighbours."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carla_bridge.convert import axes
from carla_bridge.opendrive.graph import load_networkx
from carla_bridge.opendrive.lanes import Array, Lane
from carla_bridge.opendrive.merges import MERGE_START_WIDTH
from carla_bridge.tools.autoware_export.folds import unfold
from carla_bridge.tools.autoware_export.lane_edges import LaneEdges, LaneJoint
from carla_bridge.tools.autoware_export.osm import Node, Relation, Way

DEFAULT_SPEED_LIMIT = 30.0
"""The default speed limit in km/h, which CARLA's vehicles report where the map gives none."""
MIN_TURN = math.radians(30)
"""A lanelet whose heading changes by less than this is tagged as straight."""
MAX_STEPS, MAX_BEND = 100, math.radians(120)
"""The most sample steps and the greatest bend in one lanelet. Lanelet2 and Autoware treat a lanelet
as two-dimensional, so it must not loop over itself."""
_ROAD = {"type": "lanelet", "subtype": "road", "location": "urban", "one_way": "yes"}


@dataclass(eq=False)
class Lanelet:
    """A piece of a lane that begins `metres` along it, or a whole path through a junction."""

    lane: Lane
    metres: float
    centre: Array
    ways: list[Way]
    start: LaneJoint
    end: LaneJoint
    relation: Relation

    @property
    def turn(self) -> str:
        """The value for the lanelet's turn_direction tag."""
        x, y, _ = np.diff(self.centre, axis=0).T
        headings = np.unwrap(np.arctan2(y, x))
        angle = headings[-1] - headings[0]
        return "straight" if abs(angle) < MIN_TURN else "left" if angle > 0 else "right"


class LaneletNetwork:
    """All lanelets of a map, and the connections between them.

    limits holds the speed limit in km/h at each point of each lane.
    """

    def __init__(self, lane_edges: Sequence[LaneEdges], limits: Mapping[Lane, Array]) -> None:
        self._limits = {
            lane: np.nan_to_num(own, nan=DEFAULT_SPEED_LIMIT) for lane, own in limits.items()
        }
        self._starts = {edged_lane.lane: edged_lane.start for edged_lane in lane_edges}
        self._corners: dict[tuple[LaneJoint, int], Node] = {}
        self._merged_nodes = load_networkx().utils.UnionFind()
        self._pieces: dict[Lane, list[Lanelet]] = defaultdict(list)
        self._directions: dict[Way, Array] = {}
        side_by_side = defaultdict(list)
        for edged_lane in (each for each in lane_edges if not each.is_short):
            lane = edged_lane.lane
            side_by_side[(lane.key[:2], len(lane.s)) if lane.junction is None else lane].append(
                edged_lane
            )
        for group in side_by_side.values():
            self._cut(sorted(group, key=lambda edged_lane: -edged_lane.lane.key[2]))
        self.lanelets = [each for pieces in self._pieces.values() for each in pieces]
        self._index()
        self._merge_junction_sections()
        self._index()
        for each in self.lanelets:
            self._finish(each)
        unfold({way: self._directions[way] for each in self.lanelets for way in each.ways})

    def of(self, lane: Lane) -> list[Lanelet]:
        """Return a lane's lanelets in order. A very short or very narrow lane has none."""
        return self._pieces.get(lane, [])

    def at(self, lane: Lane, metres: float) -> list[Lanelet]:
        """Return the lanelet at a distance along a lane or, if it has none, its predecessors."""
        pieces = self.of(lane)
        before = [each for each in pieces if each.metres < metres]
        return before[-1:] or pieces[:1] or self.arriving[self._starts[lane]]

    def _cut(self, group: list[LaneEdges]) -> None:
        """Cut the lanes of one section into lanelets, wherever a property of any of them changes.

        The lanes are ordered from left to right, as seen in the direction of increasing s.
        """
        count, pairs = len(group[0].lane.s), list(itertools.pairwise(group))
        touches = [_along_s(a, _touches(a, b)) for a, b in pairs]
        properties = [*touches, *(_along_s(it, self._limits[it.lane][:-1]) for it in group)]
        properties += [
            _along_s(it, _may_change(it, to)) for a, b in pairs for it, to in ((a, b), (b, a))
        ]
        tapered_away = {
            it: _along_s(it, it.is_tapered_away[:-1] | it.is_tapered_away[1:]) for it in group
        }
        properties += [
            *tapered_away.values(),
            _along_s(group[0], _bends(group[0].lane) // MAX_BEND),
        ]
        changes = np.flatnonzero(np.diff(np.array(properties, float)).any(axis=0)) + 1
        is_junction = group[0].lane.junction is not None
        cuts = [0, count - 1] if is_junction else list(_spaced([0, *changes.tolist(), count - 1]))
        joints = {
            it: _along_s(it, [it.start, *(LaneJoint() for _ in cuts[2:]), it.end]) for it in group
        }
        for number, (first, last) in enumerate(itertools.pairwise(cuts)):
            made = {
                it: self._piece(it, first, last, joints[it][number : number + 2])
                for it in group
                if not tapered_away[it][first]
            }
            for pair, touch in zip(pairs, touches, strict=True):
                if touch[first] and made.keys() >= set(pair):
                    self._share_way(pair, [made[it] for it in pair], first)

    def _piece(
        self, edged_lane: LaneEdges, first: int, last: int, joints: list[LaneJoint]
    ) -> Lanelet:
        lane = edged_lane.lane
        if not _is_forward(edged_lane):
            first, last, joints = len(lane.s) - 1 - last, len(lane.s) - 1 - first, joints[::-1]
        edges, ways = edged_lane.edges[:, first : last + 1], []
        for side, edge in enumerate(edges):
            start, end = (
                self._corners.setdefault((joint, side), Node(edge[index]))
                for joint, index in zip(joints, (0, -1), strict=True)
            )
            tags = _marking_tags(lane, side, (first + last) // 2) | {"lane_change": "no"}
            ways.append(Way([start, *map(Node, edge[1:-1]), end], tags))
        self._directions |= dict.fromkeys(ways, _directions(lane.right[first : last + 1], edges))
        limit = round(float(self._limits[lane][first:last].min()), 2)
        names = dict(
            zip(("opendrive:road", "opendrive:section", "opendrive:lane"), lane.key, strict=True)
        )
        relation = Relation(
            [], {**_ROAD, "participant:vehicle": "yes", "speed_limit": limit, **names}
        )
        made = Lanelet(
            lane, lane.along[first], edges.mean(axis=0), ways, joints[0], joints[1], relation
        )
        self._pieces[lane].append(made)
        self._pieces[lane].sort(key=lambda each: each.metres)
        return made

    def _share_way(self, pair: tuple[LaneEdges, LaneEdges], made: list[Lanelet], step: int) -> None:
        """Give two neighbouring lanelets one common way, tagged with the allowed lane changes."""
        (upper, lower), is_same_way = pair, _is_forward(pair[0]) == _is_forward(pair[1])
        sides = (int(_is_forward(upper)), int(not _is_forward(lower)))
        way, duplicate = (lanelet.ways[side] for lanelet, side in zip(made, sides, strict=True))
        for end in (0, -1):
            self._merged_nodes.union(
                way.nodes[end], duplicate.nodes[end if is_same_way else -1 - end]
            )
        if way.tags["type"] == "virtual":
            way.tags = duplicate.tags
        made[1].ways[sides[1]] = way
        down, up = (_along_s(a, _may_change(a, b))[step] for a, b in (pair, pair[::-1]))
        if down and up:
            way.tags["lane_change"] = "yes"
        elif down or up:
            del way.tags["lane_change"]
            way.tags[f"lane_change:{'left' if up == _is_forward(upper) else 'right'}"] = "yes"

    def _index(self) -> None:
        self.arriving: dict[LaneJoint, list[Lanelet]] = defaultdict(list)
        self.leaving: dict[LaneJoint, list[Lanelet]] = defaultdict(list)
        for each in self.lanelets:
            self.arriving[each.end].append(each)
            self.leaving[each.start].append(each)

    def _merge_junction_sections(self) -> None:
        """Merge the sections of each connecting road's lane into one lanelet."""

        def successor(one: Lanelet) -> Lanelet | None:
            onward = self.leaving[one.end]
            is_chain = len(onward) == 1 == len(self.arriving[one.end]) and onward[0] is not one
            is_inside = one.lane.junction is not None and is_chain
            return onward[0] if is_inside and onward[0].lane.key[0] == one.lane.key[0] else None

        successors = {each: found for each in self.lanelets if (found := successor(each))}
        absorbed = set()
        for head in successors.keys() - successors.values():
            part = head
            while part in successors:
                absorbed.add(part := successors[part])
                self._pieces[part.lane], head.end = [head], part.end
                head.centre = np.concatenate([head.centre, part.centre[1:]])
                for way, more in zip(head.ways, part.ways, strict=True):
                    way.nodes += more.nodes[1:]
                    self._directions[way] = np.append(self._directions[way], self._directions[more])
        self.lanelets = [each for each in self.lanelets if each not in absorbed]

    def _finish(self, lanelet: Lanelet) -> None:
        for role, way in zip(("left", "right"), lanelet.ways, strict=True):
            way.nodes[0], way.nodes[-1] = (
                self._merged_nodes[way.nodes[0]],
                self._merged_nodes[way.nodes[-1]],
            )
            lanelet.relation.members.append((role, way))
        if lanelet.lane.junction is not None:
            lanelet.relation.tags["turn_direction"] = lanelet.turn


def _is_forward(edged_lane: LaneEdges) -> bool:
    return edged_lane.lane.is_forward


def _along_s(edged_lane: LaneEdges, values: Any) -> Any:
    """Return values that are in a lane's direction of travel in the order of increasing s."""
    return values if _is_forward(edged_lane) else values[::-1]


def _directions(right: Array, edges: Array) -> Array:
    """Return the direction of travel along each step of some edges, as x + iy.

    It is 0 where neither edge goes that way, as CARLA's heading is wrong where a lane widens fast.
    """
    forward = np.exp(1j * np.angle(axes.vectors(right[:-1] + right[1:]) @ (1j, -1, 0)))
    steps = np.diff(edges, axis=1) @ (1, 1j, 0) * forward.conj()
    return np.asarray(forward * (steps.real > np.abs(steps.imag)).any(axis=0))


def _bends(lane: Lane) -> Array:
    """Return the angle that a lane has turned through before each step."""
    headings = np.unwrap(np.arctan2(lane.right[:-1, 0], lane.right[:-1, 1]))
    return np.cumsum(np.abs(np.diff(headings, prepend=headings[0])))


def _touches(upper: LaneEdges, lower: LaneEdges) -> Array:
    """Return, for each step of the lane `upper`, whether the two lanes share an edge there."""
    ids, is_same_way = (
        (upper.lane.key[2], lower.lane.key[2]),
        _is_forward(upper) == _is_forward(lower),
    )
    is_unbent = ~(upper.is_bent | lower.is_bent[:: 1 if is_same_way else -1])
    return np.asarray(is_unbent[:-1] & is_unbent[1:] & (ids[0] - ids[1] == 1 or ids == (1, -1)))


def _may_change(edged_lane: LaneEdges, to: LaneEdges) -> Array:
    """Return, for each step, whether a car may change from a lane to its neighbour.

    Whatever the marking, a car must be able to leave a lane that ends and enter one that begins.
    """
    allowed = edged_lane.lane.changes.get(to.lane.key, np.zeros(len(edged_lane.lane.s), bool))
    for tapering, beside in ((edged_lane.lane, to.lane), (to.lane, edged_lane.lane)):
        if tapering.joins is beside:
            allowed = (
                allowed | (tapering.merge_fraction > 0) | (tapering.width < MERGE_START_WIDTH + 0.5)
            )
    return np.asarray(allowed[:-1] & allowed[1:])


def _spaced(cuts: list[int]) -> Iterator[int]:
    yield cuts[0]
    for first, last in itertools.pairwise(cuts):
        count = math.ceil((last - first) / MAX_STEPS)
        yield from (first + (last - first) * part // count for part in range(1, count + 1))


def _marking_tags(lane: Lane, side: int, index: int) -> dict[str, object]:
    sign = 1 if side else -1
    marking = lane.markings[sign][index] if sign in lane.markings else None
    marking_type = marking.type if marking else ""
    if lane.junction is not None:
        return {"type": "virtual"}
    if "Solid" in marking_type or "Broken" in marking_type:
        return {"type": "line_thin", "subtype": "solid" if "Solid" in marking_type else "dashed"}
    is_border = marking_type in ("Curb", "Grass") or (lane.is_outermost and sign == lane.outward)
    return {"type": "road_border" if is_border else "virtual"}
