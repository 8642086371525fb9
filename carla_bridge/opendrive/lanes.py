"""A map's lanes as plain data in CARLA's axes, sampled through the client's own parser."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import carla
import numpy as np
from numpy.typing import NDArray

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive import roads
from carla_bridge.opendrive.lane_links import LaneLinks
from carla_bridge.opendrive.numbers import number

Array = NDArray[Any]

SPACING = 1.0
"""The greatest distance between a lane's samples, in metres along the road's reference line."""
_INSET = 1e-4  # A section's very end already belongs to the next one.

LaneKey = roads.LaneKey


class Marking(NamedTuple):
    """A lane marking. Its type and colour are the names that the CARLA client gives them."""

    type: str
    colour: str
    width: float


@dataclass(eq=False)
class Lane:
    """One lane of one lane section, sampled in its direction of travel.

    The arrays have a row for each sample. s is OpenDRIVE's distance along the road, and along is
    the distance from the lane's start.
    """

    key: LaneKey
    type: str
    """The CARLA client's name for the lane's type. It is "Driving" for ramps too."""
    junction: int | None
    s: Array
    centre: Array
    right: Array
    """Horizontal unit vectors that point to the right of the direction of travel."""
    width: Array
    outward: int
    """1 if the lane's right side faces away from the road's centre line, otherwise -1."""
    is_outermost: bool
    markings: dict[int, list[Marking | None]]
    """The marking at each sample, for the sides (1 is right, -1 is left) that this lane draws."""
    successors: list[LaneKey]
    changes: dict[LaneKey, Array]
    """For each adjacent lane of the same direction, the samples where a lane change is allowed."""
    is_reversed: bool = False
    """True if the lane is driven against the direction of the CARLA client's waypoints."""
    junction_changes: dict[LaneKey, Array] = field(default_factory=dict)
    """The same as changes, for a lane in a junction. Only routes through key points use these."""

    def __post_init__(self) -> None:
        steps = np.linalg.norm(np.diff(self.centre, axis=0), axis=1)
        self.along = np.concatenate([[0.0], np.cumsum(steps)])
        self.length = float(self.along[-1])
        self.path = self.centre
        """The line that traffic follows. It leaves the centre line where the lane merges."""
        self.merge_fraction = np.zeros(len(self.centre))
        """How far path has moved, from 0 at this lane's centre to 1 at that of the lane it joins.
        """
        self.joins: Lane | None = None

    @property
    def is_forward(self) -> bool:
        """True if the lane is driven in the direction of increasing s."""
        return bool(self.s[-1] > self.s[0])

    def edge(self, side: int, beyond: float = 0.0) -> Array:
        """Return the points of the right (1) or left (-1) edge, moved outwards by beyond metres."""
        return np.asarray(self.centre + self.right * (side * (self.width / 2 + beyond))[:, None])

    def pose_at(self, distance: float) -> tuple[Array, float]:
        """Return the position and the yaw in degrees at a distance from the lane's start."""
        x, y, _ = interpolate(self.right, self.along, distance)
        return interpolate(self.centre, self.along, distance), math.degrees(math.atan2(-x, y))


def interpolate(points: Array, along: Array, distances: Array | float) -> Array:
    """Return a polyline's points at some distances. along holds its own points' distances."""
    # np.interp copies what it is given, which on a long road is nearly all of the work.
    first, last = np.searchsorted(along, (np.min(distances), np.max(distances)))
    near = slice(max(first - 1, 0), last + 1)
    points, along = points[near], along[near]
    return np.stack([np.interp(distances, along, column) for column in points.T], axis=-1)


def sample_map(parsed: carla.Map, root: Element, *, driving_only: bool = False) -> list[Lane]:
    """Return the lanes of a map that the client has parsed. root is the same map's XML."""
    lanes = [
        lane
        for road in root.findall("road")
        for section in _spans(road)
        for lane in _lanes(parsed, int(road.attrib["id"]), *section, driving_only)
    ]
    if any(lane.is_reversed for lane in lanes):
        _link_reversed_lanes(root, lanes)
    return lanes


def sections_of(road: Element) -> Iterator[tuple[int, float, float, list[int]]]:
    """Yield the road's id, the start, the end and the lane ids of each lane section."""
    for section, start, end in _spans(road):
        yield int(road.attrib["id"]), start, end, list(roads.lanes(section))


def key_of(waypoint: carla.Waypoint) -> LaneKey:
    """Return the key of a waypoint's lane."""
    return waypoint.road_id, waypoint.section_id, waypoint.lane_id


def _spans(road: Element) -> Iterator[tuple[Element, float, float]]:
    """Yield each lane section that has a length, with its start and its end."""
    sections = roads.sections(road)
    bounds = [*(number(each, "s") for each in sections), number(road, "length")]
    for section, start, end in zip(sections, bounds, bounds[1:], strict=False):
        if end - start > 4 * _INSET:
            yield section, start, end


def _link_reversed_lanes(root: Element, lanes: list[Lane]) -> None:
    """Replace the client's links to and from reversed lanes with those in the map's XML."""
    links, reverse = LaneLinks(root), {lane.key for lane in lanes if lane.is_reversed}
    known = {lane.key for lane in lanes} | {
        key for _, key, lane in roads.all_lanes(root) if not roads.is_for_driving(lane)
    }
    for lane in (each for each in lanes if each.type == "Driving"):
        onward = links.after(lane.key, known)
        if not lane.is_reversed:
            onward = (onward & reverse) | (set(lane.successors) - reverse)
        lane.successors = sorted(onward)


def _marking(marking: carla.LaneMarking) -> Marking | None:
    return Marking(str(marking.type), str(marking.color), marking.width) if marking else None


def _lanes(
    parsed: carla.Map, road: int, section: Element, start: float, end: float, driving_only: bool
) -> Iterator[Lane]:
    stations = np.linspace(start + _INSET, end - _INSET, math.ceil((end - start) / SPACING) + 1)
    ids = roads.lanes(section)
    for lane, element in ids.items():
        is_driving = roads.is_for_driving(element)
        if driving_only and not is_driving:
            continue
        found = (parsed.get_waypoint_xodr(road, lane, s) for s in stations.tolist())
        waypoints = [waypoint for waypoint in found if waypoint]
        if len(waypoints) < 2:
            continue
        sense = -1 if is_driving and roads.is_reversed(element) else 1
        outward = sense if getattr(waypoints[0], "is_rht", True) else -sense  # New in 0.9.16.
        if lane * outward > 0:
            waypoints.reverse()
        rows = np.array([_sample(waypoint) for waypoint in waypoints])
        if not (np.abs(rows) < 1e7).all():
            raise UserError(f"lane {lane} of road {road} has no finite position and width")
        yaw, last = np.radians(rows[:, 4]), waypoints[-1]
        key = key_of(waypoints[len(waypoints) // 2])
        draws_middle = lane == -1 or (lane == 1 and -1 not in ids)
        changes = dict(_changes(section, key, rows[:, 0])) if is_driving else {}
        yield Lane(
            key=key,
            type="Driving" if is_driving else str(last.lane_type),
            junction=last.junction_id if last.is_junction else None,
            s=rows[:, 0],
            centre=rows[:, 1:4],
            right=sense * np.column_stack([-np.sin(yaw), np.cos(yaw), np.zeros(len(yaw))]),
            width=rows[:, 5],
            outward=outward,
            is_outermost=lane + (1 if lane > 0 else -1) not in ids,
            markings={
                side: [
                    _marking(w.right_lane_marking if side == sense else w.left_lane_marking)
                    for w in waypoints
                ]
                for side in ((outward, -outward) if draws_middle else (outward,))
            },
            successors=sorted(map(key_of, last.next(0.01))) if is_driving else [],
            changes={} if last.is_junction else changes,
            is_reversed=sense < 0,
            junction_changes=changes if last.is_junction else {},
        )


def _changes(section: Element, key: LaneKey, s: Array) -> Iterator[tuple[LaneKey, Array]]:
    """Yield a lane's left and right neighbour, and the samples where a car may change to each.

    The markings are read from the XML, as the client misreads those that allow only one direction.
    """
    lanes, own, leftwards = roads.lanes(section), key[2], 1 if s[-1] > s[0] else -1

    def direction(lane: int) -> bool:
        return (lane > 0) != roads.is_reversed(lanes[lane])

    for step in (leftwards, -leftwards):
        other = own + step or step  # The centre lane has no width.
        if other in lanes and direction(other) == direction(own):
            starts, allowed = map(
                np.array, zip(*roads.allows_change(section, own, other), strict=True)
            )
            yield (*key[:2], other), allowed[starts.searchsorted(s, "right") - 1]


def _sample(waypoint: carla.Waypoint) -> tuple[float, ...]:
    transform = waypoint.transform
    at = transform.location
    return waypoint.s, at.x, at.y, at.z, transform.rotation.yaw, waypoint.lane_width


deprecated.forward_old_names(__name__)
