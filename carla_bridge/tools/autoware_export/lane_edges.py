"""Computes the driving lanes' edges in ROS axes, bent so that consecutive lanes meet."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from carla_bridge.convert import axes
from carla_bridge.opendrive.graph import load_networkx
from carla_bridge.opendrive.lanes import Array, Lane, LaneKey
from carla_bridge.opendrive.merges import reroute

SHORTEST = 0.2
"""A lane shorter than this, in metres, becomes part of a joint, as moving its corners could reverse
it."""
JOINT_TOLERANCE, BEND_METRES = 0.3, 15.0
"""A lane's end that misses its joint by more than JOINT_TOLERANCE metres is bent towards the joint
over BEND_METRES."""
NARROWEST = 0.5
"""A lane that tapers is left out where it is narrower than this."""


@dataclass(eq=False)
class LaneJoint:
    """A line across the road at which some lanes end and others begin."""

    corners: Array = field(default_factory=lambda: np.zeros((2, 3)))
    """The left and the right end of the line."""


@dataclass(eq=False)
class LaneEdges:
    """A lane, with its left and right edge in its direction of travel."""

    lane: Lane
    edges: Array
    start: LaneJoint
    end: LaneJoint
    is_bent: Array
    """For each point, True if the edges have been moved from their true position."""

    @property
    def is_short(self) -> bool:
        """True if the lane is so short that it has become part of a joint."""
        return _is_short(self.lane)

    @property
    def is_tapered_away(self) -> Array:
        """For each point, True if the lane tapers and is narrower than NARROWEST there."""
        return _is_tapered_away(self.lane)


def edges_of_lanes(lanes: Mapping[LaneKey, Lane]) -> list[LaneEdges]:
    """Return the edges of each lane. A tapering lane is entered and left by a lane change."""
    links = {it: [lanes[key] for key in it.successors if key in lanes] for it in lanes.values()}
    reroute(lanes)
    ends = load_networkx().utils.UnionFind()
    for lane, onward in links.items():
        for after in onward if not _is_tapered_away(lane)[-1] else ():
            ends.union((lane, -1), (after.joins if _is_tapered_away(after)[0] else after, 0))
        if _is_short(lane):
            ends.union((lane, 0), (lane, -1))
    joints: dict[object, LaneJoint] = defaultdict(LaneJoint)
    all_edges = [
        LaneEdges(
            lane,
            axes.vectors(np.stack([lane.edge(-1), lane.edge(1)])),
            joints[ends[lane, 0]],
            joints[ends[lane, -1]],
            np.zeros(len(lane.s), bool),
        )
        for lane in lanes.values()
    ]
    _bend_to_joints(all_edges)
    return all_edges


def _is_short(lane: Lane) -> bool:
    return bool(np.ptp(lane.s) < SHORTEST)


def _is_tapered_away(lane: Lane) -> Array:
    return np.asarray((lane.width < NARROWEST) & (lane.joins is not None))


def _bend_to_joints(all_edges: list[LaneEdges]) -> None:
    """Give each joint the corners of its highest-priority lane, and bend the others to them."""
    ends = [(it, index, (it.start, it.end)[index]) for it in all_edges for index in (0, -1)]

    def priority(end: tuple[LaneEdges, int, LaneJoint]) -> tuple[float, ...]:
        (lane_edges, index, _), lane = end, end[0].lane
        return (
            not lane_edges.is_short,
            lane.width[index] > 1,
            lane.junction is None,
            lane.width[index],
        )

    for lane_edges, index, joint in sorted(ends, key=priority):
        joint.corners = lane_edges.edges[:, index].copy()
    for lane_edges, index, joint in ends:
        gap, lane = joint.corners - lane_edges.edges[:, index], lane_edges.lane
        # CARLA rotates a widening lane's waypoints, which shifts their edges along the road.
        lateral_gap = np.abs(gap @ axes.vectors(lane.right[index])).max()
        if lateral_gap > JOINT_TOLERANCE or np.abs(gap).max() > min(
            3 * JOINT_TOLERANCE, lane.length / 2 + JOINT_TOLERANCE
        ):
            away = np.abs(lane.along - lane.along[index]) / max(min(BEND_METRES, lane.length), 1e-6)
            lane_edges.edges += (
                gap[:, None] * (1 + np.cos(np.pi * np.minimum(away, 1)))[:, None] / 2
            )
            lane_edges.is_bent |= away < 1
