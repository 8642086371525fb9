"""Reads the outlines of a map's crosswalks. Coordinates are OpenDRIVE's own."""

import cmath
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from carla_bridge.opendrive import roads
from carla_bridge.opendrive.lanes import Array
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.polygons import area, convex_hull

MIN_AREA = 0.5
"""An outline with fewer square metres is a line or a mistake, and not a crosswalk."""


def is_crosswalk(element: Element) -> bool:
    """Return True if an <object> is a crosswalk."""
    return element.get("type", "").strip().lower() == "crosswalk"


def crosswalks(root: Element) -> Iterator[tuple[Element, Array | None]]:
    """Yield each crosswalk's <object> with its four corners, or with None if it has no area.

    The corners are rows of x, y and z, in anticlockwise order.
    """
    for road in root.iterfind("road"):
        for element in filter(is_crosswalk, road.iterfind("objects/object")):
            try:
                yield element, _corners(road, element)
            except ValueError:  # A number is unreadable.
                yield element, None


def _corners(road: Element, element: Element) -> Array | None:
    origin = roads.pose_at(road, number(element, "s"), number(element, "t"))
    heading = origin.heading + number(element, "hdg")
    half = complex(number(element, "length"), number(element, "width")) / 2
    rectangle = [half, half.conjugate(), -half, -half.conjugate()]
    local = [complex(number(it, "u"), number(it, "v")) for it in element.iter("cornerLocal")]
    on_road = [
        roads.pose_at(road, number(it, "s"), number(it, "t")) for it in element.iter("cornerRoad")
    ]

    def placed(offsets: list[complex]) -> list[roads.PlanarPose]:
        turned = (offset * cmath.rect(1, heading) for offset in offsets)
        return [origin._replace(point=origin.point + offset) for offset in turned]

    poses = [*placed(local), *on_road] or placed(rectangle)
    points = np.array([(point.real, point.imag, z) for point, _, z in poses])
    corners = points[convex_hull(points)]
    if len(corners) < 4 or not area(corners) >= MIN_AREA:
        return None
    while len(corners) > 4:  # Drop the corner whose loss changes the area least.
        corners = max((np.delete(corners, it, axis=0) for it in range(len(corners))), key=area)
    return corners
