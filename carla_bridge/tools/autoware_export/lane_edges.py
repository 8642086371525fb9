"""The driving lanes' edges, bent so that lanes which follow each other meet. In ROS axes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from carla_bridge.convert import axes
from carla_bridge.opendrive.graph import load_networkx
from carla_bridge.opendrive.lanes import Array, Lane, LaneKey
from carla_bridge.opendrive.merges import reroute

SHORTEST = 0.2
"""Moving a shorter lane's corners could turn it round, so it becomes part of a joint."""
SLACK, BEND_METRES = 0.3, 15.0
"""An end that misses its joint by more than the first is led there over the second."""
NARROWEST = 0.5
"""A lane that tapers is left out where it is narrower than this."""


@dataclass(eq=False)
class LaneJoint:
    """A line across the road at which some lanes end and others begin."""

    corners: Array = field(default_factory=lambda: np.zeros((2, 3)))
    """Left and right."""


@dataclass(eq=False)
class LaneEdges:
    """A lane, with its left and right edge in its direction of travel."""

    lane: Lane
    edges: Array
    start: LaneJoint
    end: LaneJoint
    is_bent: Array
    """For each point, whether the edges have left their true place."""

    @property
    def is_short(self) -> bool:
        """Whether it has become part of a joint."""
        return _is_short(self.lane)

    @property
    def is_gone(self) -> Array:
        """For each point, whether it has tapered away."""
        return _is_gone(self.lane)


def edges_of_lanes(lanes: Mapping[LaneKey, Lane]) -> list[LaneEdges]:
    """Return one for each lane. One that tapers is entered and left by changing lanes."""
    links = {it: [lanes[key] for key in it.successors if key in lanes] for it in lanes.values()}
    reroute(lanes)
    ends = load_networkx().utils.UnionFind()
    for lane, onward in links.items():
        for after in onward if not _is_gone(lane)[-1] else ():
            ends.union((lane, -1), (after.joins if _is_gone(after)[0] else after, 0))
        if _is_short(lane):
            ends.union((lane, 0), (lane, -1))
    joints: dict[object, LaneJoint] = defaultdict(LaneJoint)
    strips = [
        LaneEdges(
            lane,
            axes.vectors(np.stack([lane.edge(-1), lane.edge(1)])),
            joints[ends[lane, 0]],
            joints[ends[lane, -1]],
            np.zeros(len(lane.s), bool),
        )
        for lane in lanes.values()
    ]
    _meet(strips)
    return strips


def _is_short(lane: Lane) -> bool:
    return bool(np.ptp(lane.s) < SHORTEST)


def _is_gone(lane: Lane) -> Array:
    return np.asarray((lane.width < NARROWEST) & (lane.joins is not None))


def _meet(strips: list[LaneEdges]) -> None:
    ends = [(it, index, (it.start, it.end)[index]) for it in strips for index in (0, -1)]

    def authority(end: tuple[LaneEdges, int, LaneJoint]) -> tuple[float, ...]:
        (strip, index, _), lane = end, end[0].lane
        return not strip.is_short, lane.width[index] > 1, lane.junction is None, lane.width[index]

    for strip, index, joint in sorted(ends, key=authority):
        joint.corners = strip.edges[:, index].copy()
    for strip, index, joint in ends:
        miss, lane = joint.corners - strip.edges[:, index], strip.lane
        # The client turns a widening lane's points, which moves their edges along the road.
        aside = np.abs(miss @ axes.vectors(lane.right[index])).max()
        if aside > SLACK or np.abs(miss).max() > min(3 * SLACK, lane.length / 2 + SLACK):
            away = np.abs(lane.along - lane.along[index]) / max(min(BEND_METRES, lane.length), 1e-6)
            strip.edges += miss[:, None] * (1 + np.cos(np.pi * np.minimum(away, 1)))[:, None] / 2
            strip.is_bent |= away < 1
