"""Functions that read and edit a <road> element. Coordinates are OpenDRIVE's own."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from carla_bridge import deprecated
from carla_bridge.opendrive.cubics import Cubics
from carla_bridge.opendrive.numbers import lane_id, number

TRAFFIC_LIGHT = "1000001"
"""The OpenDRIVE signal type of a traffic light."""
SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")
ENDS = {"predecessor": 0, "successor": -1}
"""The links of a road or a lane, with the index of the section at that end."""
CONTACTS = {"start": "predecessor", "end": "successor"}
"""The end of a road that each value of a contactPoint means."""
DRIVING_TYPES = frozenset(
    {"driving", "entry", "exit", "onramp", "offramp", "connectingramp", "sliplane"}
    | {"mwyentry", "mwyexit"}
)
"""The types of the lanes that are for ordinary traffic, in lower case."""

LaneKey = tuple[int, int, int]
"""The ids of a road, a lane section and a lane."""

_STEP = 0.05
_MAX_STEPS = 100_000


class PlanarPose(NamedTuple):
    """A point in the plane, as x + iy, with a heading and a height."""

    point: complex
    heading: float
    z: float = 0.0


def sections(road: Element) -> list[Element]:
    """Return a road's lane sections."""
    return road.findall("lanes/laneSection")


def lanes(section: Element) -> dict[int, Element]:
    """Return a section's lanes by id, without the centre lane, whose id is 0."""
    return {lane_id(lane): lane for lane in section.iterfind("*/lane") if lane_id(lane)}


def controllers(root: Element) -> dict[str, Element]:
    """Return the controller of each signal that has one, by the signal's id."""
    every = root.iterfind("controller")
    return {it.get("signalId", ""): each for each in every for it in each.iterfind("control")}


def all_lanes(root: Element) -> Iterator[tuple[Element, LaneKey, Element]]:
    """Yield the road, the key and the element of each of a map's lanes."""
    for road in root.iterfind("road"):
        for index, section in enumerate(sections(road)):
            for name, lane in lanes(section).items():
                yield road, (int(road.attrib["id"]), index, name), lane


def is_for_driving(lane: Element) -> bool:
    """Return True if a lane is for ordinary traffic, as a ramp is."""
    return lane.get("type", "").lower() in DRIVING_TYPES


def is_reversed(lane: Element) -> bool:
    """Return True if a lane is driven against the usual direction of its side of the road."""
    return lane.get("direction", "").lower() == "reversed"


def runs_forward(road: Element, lane: int, element: Element | None = None) -> bool:
    """Return True if a lane is driven in the direction of increasing s.

    element is the <lane>, which may be reversed. Without it, this is the usual direction on that
    side of the road, which is the only one that CARLA knows.
    """
    is_usual = element is None or not is_reversed(element)
    return ((lane > 0) == (road.get("rule") == "LHT")) == is_usual


def allows_change(section: Element, source: int, target: int) -> list[tuple[float, bool]]:
    """Return whether the marking lets a car change between two adjacent lanes, from each s on."""
    owner = min(source, target, key=abs) if source * target > 0 else 0
    lane = next((it for it in section.iterfind("*/lane") if lane_id(it) == owner), None)
    forbidding = ("none", "decrease" if target > source else "increase")
    start = number(section, "s")
    marks = [
        (start + number(mark, "sOffset"), mark.get("laneChange", "").lower() not in forbidding)
        for mark in (() if lane is None else lane.iterfind("roadMark"))
    ]
    return [(-math.inf, True), *sorted(marks, key=lambda mark: mark[0])]


def link(holder: Element, end: str, **attributes: object) -> None:
    """Add a link to a road or a lane. end is "predecessor" or "successor"."""
    links = holder.find("link")
    if links is None:
        holder.insert(0, links := Element("link"))
    SubElement(links, end, {name: str(value) for name, value in attributes.items()})


def lane_end(road: Element, lane: int, end: str) -> tuple[PlanarPose, float]:
    """Return the pose of a lane's centre at one end of its road, and the lane's width there."""
    s = number(road, "length") if ENDS[end] else 0.0
    section = sections(road)[ENDS[end]]
    widths = {
        key: Cubics.of(each.iterfind("width"), "sOffset").at(max(s - number(section, "s"), 0.0))
        for key, each in lanes(section).items()
        if 0 < key / lane <= 1
    }
    t = Cubics.of(road.iterfind("lanes/laneOffset"), "s").at(s)
    t += math.copysign(1, lane) * (sum(widths.values()) - widths[lane] / 2)
    return _pose_beside(road, road.findall("planView/geometry")[ENDS[end]], s, t), widths[lane]


def pose_at(road: Element, s: float, t: float) -> PlanarPose:
    """Return the pose that is s metres along a road's reference line, and t to its left."""
    geometries = road.findall("planView/geometry")
    begun = [each for each in geometries if number(each, "s") <= s] or geometries[:1]
    return _pose_beside(road, begun[-1], s, t)


def _pose_beside(road: Element, geometry: Element, s: float, t: float) -> PlanarPose:
    point, heading, _ = _pose_along(geometry, max(s - number(geometry, "s"), 0.0))
    z = Cubics.of(road.iterfind("elevationProfile/elevation"), "s").at(s)
    return PlanarPose(point + cmath.rect(t, heading + math.pi / 2), heading, z)


def _pose_along(geometry: Element, distance: float) -> PlanarPose:
    """Return the reference line's pose at a distance from the start of a <geometry>."""
    shape = next(child for child in geometry if child.tag in SHAPES)
    length = number(geometry, "length") or 1.0
    if shape.tag == "paramPoly3":
        p = distance if shape.get("pRange") == "arcLength" else distance / length
        a, b, c, d = (complex(number(shape, f"{k}U"), number(shape, f"{k}V")) for k in "abcd")
        local, rotation = a + p * (b + p * (c + p * d)), cmath.phase(b + p * (2 * c + 3 * d * p))
    else:
        local, rotation = _integrated(shape, distance, length)
    heading = number(geometry, "hdg")
    start = complex(number(geometry, "x"), number(geometry, "y"))
    return PlanarPose(start + local * cmath.rect(1, heading), heading + rotation)


def _integrated(shape: Element, distance: float, length: float) -> tuple[complex, float]:
    """Return the local position and heading at a distance along any shape but paramPoly3.

    These shapes have a simple formula for the heading, which is integrated in small steps.
    """
    first = number(shape, "curvature" if shape.tag == "arc" else "curvStart")
    growth = (number(shape, "curvEnd") - first) / length if shape.tag == "spiral" else 0.0
    a, b, c, d = (number(shape, name) for name in "abcd")

    def heading_at(s: float, u: float) -> float:
        return s * (first + growth * s / 2) + math.atan(b + u * (2 * c + 3 * d * u))

    count = min(math.ceil(distance / _STEP), _MAX_STEPS)
    local = complex(0, a)
    for index in range(count):
        step = distance / count
        halfway = local.real + step / 2 * math.cos(heading_at(index * step, local.real))
        local += cmath.rect(step, heading_at((index + 0.5) * step, halfway))
    return local, heading_at(distance, local.real)


deprecated.forward_old_names(__name__)
