"""Samples an OpenDRIVE map into plain data, through the client's own parser."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

import carla
import numpy as np

from carla_bridge.errors import UserError
from carla_bridge.opendrive import roads
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.signals import TRAFFIC_LIGHT
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.wire import Vector

MAX_LANE_KILOMETRES = 2000
_SPACING = 1.0
_INSET = 1e-4  # A section's very end already belongs to the next one.
_DRIVEN = carla.LaneType.Driving

LaneKey = tuple[int, int, int]
"""Road, section and lane."""


class Marking(NamedTuple):
    """A type and a colour by their names in the client, and a width."""

    type: str
    colour: str
    width: float


@dataclass(eq=False)
class Lane:
    """One lane of one section, sampled in its direction of travel."""

    key: LaneKey
    type: str
    junction: int | None
    s: Array
    centre: Array
    right: Array
    """Level unit vectors."""
    width: Array
    outward: int
    """1 if its right side faces away from the road's middle, otherwise -1."""
    is_outermost: bool
    markings: dict[int, list[Marking | None]]
    """For the sides, 1 or -1, whose lines are this lane's to draw."""
    successors: list[LaneKey]

    def __post_init__(self) -> None:
        steps = np.linalg.norm(np.diff(self.centre, axis=0), axis=1)
        self.along = np.concatenate([[0.0], np.cumsum(steps)])
        self.length = float(self.along[-1])
        self.path = self.centre
        """The line that traffic takes."""
        self.is_own = np.ones(len(self.centre), bool)
        """Where that is its own middle."""

    def edge(self, side: int, beyond: float = 0.0) -> Array:
        """Return its right (1) or left (-1) edge."""
        return np.asarray(self.centre + self.right * (side * (self.width / 2 + beyond))[:, None])

    def place(self, distance: float) -> tuple[Array, float]:
        """Return the point and the yaw at a distance from its start."""
        x, y, _ = interpolate(self.right, self.along, distance)
        return interpolate(self.centre, self.along, distance), math.degrees(math.atan2(-x, y))


class Reference(NamedTuple):
    """A traffic light, and one lane that it governs from a value of s on."""

    signal: str
    controller: str
    position: Vector
    lane: LaneKey
    s: float


class Survey(NamedTuple):
    """All that is taken from the file."""

    lanes: list[Lane]
    references: list[Reference]


def interpolate(points: Array, along: Array, distances: Array | float) -> Array:
    """Return the points of a line at other distances along it."""
    # np.interp copies what it is given, which on a long road is nearly all of the work.
    first, last = np.searchsorted(along, (np.min(distances), np.max(distances)))
    near = slice(max(first - 1, 0), last + 1)
    points, along = points[near], along[near]
    return np.stack([np.interp(distances, along, column) for column in points.T], axis=-1)


def survey(opendrive: str) -> Survey:
    """Read a repaired map. The client's parser can crash on a broken one, so call it in a child."""
    root = Document(opendrive).root
    sections = [section for road in root.findall("road") for section in _sections(road)]
    if (
        not sum((end - start) * len(ids) for _, start, end, ids in sections)
        <= MAX_LANE_KILOMETRES * 1000
    ):
        raise UserError(f"it has more than the limit of {MAX_LANE_KILOMETRES} km of lanes")
    parsed = carla.Map("survey", opendrive)
    lanes = [lane for section in sections for lane in _lanes(parsed, *section)]
    if not any(lane.type == "Driving" for lane in lanes):
        raise UserError("it has no driving lane")
    return Survey(lanes, list(_references(parsed, root, lanes)))


def _sections(road: Element) -> Iterator[tuple[int, float, float, list[int]]]:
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
    parsed: carla.Map, road: int, start: float, end: float, ids: list[int]
) -> Iterator[Lane]:
    stations = np.linspace(start + _INSET, end - _INSET, math.ceil((end - start) / _SPACING) + 1)
    for lane in ids:
        found = (parsed.get_waypoint_xodr(road, lane, s) for s in stations.tolist())
        waypoints = [waypoint for waypoint in found if waypoint]
        if len(waypoints) < 2:
            continue
        outward = 1 if waypoints[0].is_rht else -1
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
            successors=sorted(map(_key, last.next(0.01))) if last.lane_type == _DRIVEN else [],
        )


def _sample(waypoint: carla.Waypoint) -> tuple[float, ...]:
    transform = waypoint.transform
    at = transform.location
    return waypoint.s, at.x, at.y, at.z, transform.rotation.yaw, waypoint.lane_width


def _references(parsed: carla.Map, root: Element, lanes: list[Lane]) -> Iterator[Reference]:
    controllers = {
        control.get("signalId"): controller.get("id", "")
        for controller in root.findall("controller")
        for control in controller.findall("control")
    }
    for landmark in parsed.get_all_landmarks_of_type(TRAFFIC_LIGHT):
        at, road = landmark.transform.location, landmark.road_id
        controller = controllers.get(landmark.id, f"signal {landmark.id}")
        for lane in lanes:
            if lane.key[0] == road and lane.type == "Driving" and _governs(landmark, lane):
                yield Reference(landmark.id, controller, (at.x, at.y, at.z), lane.key, landmark.s)


def _governs(landmark: carla.Landmark, lane: Lane) -> bool:
    if not lane.s.min() - 0.01 <= landmark.s <= lane.s.max() + 0.01:
        return False
    if validities := landmark.get_lane_validities():
        return any(min(ends) <= lane.key[2] <= max(ends) for ends in validities)
    return str(landmark.orientation) in (
        "Both",
        "Positive" if lane.s[-1] > lane.s[0] else "Negative",
    )
