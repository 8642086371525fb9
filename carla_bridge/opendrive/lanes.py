"""A map's lanes as plain data in CARLA's axes, sampled through the client's own parser."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import carla
import numpy as np
from numpy.typing import NDArray

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive import roads
from carla_bridge.opendrive.numbers import number

Array = NDArray[Any]

SPACING = 1.0
"""The greatest distance between a lane's samples, in metres along the road's reference line."""
_INSET = 1e-4  # A section's very end already belongs to the next one.
_DRIVING = carla.LaneType.Driving

LaneKey = tuple[int, int, int]
"""The ids of a road, a lane section and a lane."""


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
    sections = (section for road in root.findall("road") for section in sections_of(road))
    return [lane for each in sections for lane in _lanes(parsed, *each, driving_only)]


def sections_of(road: Element) -> Iterator[tuple[int, float, float, list[int]]]:
    """Yield the road's id, the start, the end and the lane ids of each lane section."""
    sections = roads.sections(road)
    bounds = [*(number(each, "s") for each in sections), number(road, "length")]
    for section, start, end in zip(sections, bounds, bounds[1:], strict=False):
        if end - start > 4 * _INSET:
            yield int(road.attrib["id"]), start, end, list(roads.lanes(section))


def _marking(marking: carla.LaneMarking) -> Marking | None:
    return Marking(str(marking.type), str(marking.color), marking.width) if marking else None


def _key(waypoint: carla.Waypoint) -> LaneKey:
    return waypoint.road_id, waypoint.section_id, waypoint.lane_id


def _lanes(
    parsed: carla.Map, road: int, start: float, end: float, ids: list[int], driving_only: bool
) -> Iterator[Lane]:
    stations = np.linspace(start + _INSET, end - _INSET, math.ceil((end - start) / SPACING) + 1)
    for lane in ids:
        found = (parsed.get_waypoint_xodr(road, lane, s) for s in stations.tolist())
        waypoints = [waypoint for waypoint in found if waypoint]
        if len(waypoints) < 2 or (driving_only and waypoints[0].lane_type != _DRIVING):
            continue
        outward = 1 if getattr(waypoints[0], "is_rht", True) else -1  # New in 0.9.16.
        if lane * outward > 0:
            waypoints.reverse()
        rows = np.array([_sample(waypoint) for waypoint in waypoints])
        if not (np.abs(rows) < 1e7).all():
            raise UserError(f"lane {lane} of road {road} has no finite position and width")
        yaw, last = np.radians(rows[:, 4]), waypoints[-1]
        draws_middle = lane == -1 or (lane == 1 and -1 not in ids)
        yield Lane(
            key=_key(waypoints[len(waypoints) // 2]),
            type=str(last.lane_type),
            junction=last.junction_id if last.is_junction else None,
            s=rows[:, 0],
            centre=rows[:, 1:4],
            right=np.column_stack([-np.sin(yaw), np.cos(yaw), np.zeros(len(yaw))]),
            width=rows[:, 5],
            outward=outward,
            is_outermost=lane + (1 if lane > 0 else -1) not in ids,
            markings={
                side: [
                    _marking(w.right_lane_marking if side > 0 else w.left_lane_marking)
                    for w in waypoints
                ]
                for side in ((outward, -outward) if draws_middle else (outward,))
            },
            successors=sorted(map(_key, last.next(0.01))) if last.lane_type == _DRIVING else [],
            changes=dict(_changes(waypoints)) if last.lane_type == _DRIVING else {},
        )


def _changes(waypoints: list[carla.Waypoint]) -> Iterator[tuple[LaneKey, Array]]:
    first, directions = waypoints[0], carla.LaneChange
    for other, direction in (
        (first.get_left_lane(), directions.Left),
        (first.get_right_lane(), directions.Right),
    ):
        if other and other.lane_id * first.lane_id > 0 and not first.is_junction:
            yield _key(other), np.array([bool(each.lane_change & direction) for each in waypoints])


def _sample(waypoint: carla.Waypoint) -> tuple[float, ...]:
    transform = waypoint.transform
    at = transform.location
    return waypoint.s, at.x, at.y, at.z, transform.rotation.yaw, waypoint.lane_width


deprecated.forward_old_names(__name__)
