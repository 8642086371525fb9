"""Converts RViz markers to debug shapes that the server draws."""

from itertools import pairwise

import carla
import numpy as np
from visualization_msgs.msg import Marker

from carla_bridge.convert import axes
from carla_bridge.convert.geometry import InvalidValueError, from_pose, from_vector, require_finite
from carla_bridge.convert.stamps import BILLION, nanoseconds

Shape = tuple[str, tuple[object, ...]]
"""The name of a method of carla.DebugHelper, and its arguments."""

BOX_LINE_METRES = 0.1


def shapes(marker: Marker) -> list[Shape]:
    """Return the calls that draw a marker. A lifetime of zero means for ever, as in RViz."""
    pose, scale = from_pose(marker.pose), from_vector(marker.scale).tolist()
    rgba = (marker.color.r, marker.color.g, marker.color.b, marker.color.a)
    require_finite("a colour", *rgba)
    colour = carla.Color(*(round(255 * min(max(part, 0.0), 1.0)) for part in rgba))
    style = (colour, nanoseconds(marker.lifetime) / BILLION)

    def to_location(point: axes.Array) -> carla.Location:
        return carla.Location(axes.carla_vector(pose.position + pose.rotation @ point))

    points = [to_location(from_vector(point)) for point in marker.points]
    if marker.type == Marker.POINTS:
        return [("draw_point", (point, scale[0], *style)) for point in points]
    if marker.type == Marker.LINE_STRIP:
        return [("draw_line", (*ends, scale[0], *style)) for ends in pairwise(points)]
    if marker.type == Marker.CUBE:
        centre = axes.carla_transform(pose)
        box = carla.BoundingBox(centre.location, carla.Vector3D(*(side / 2 for side in scale)))
        return [("draw_box", (box, centre.rotation, BOX_LINE_METRES, *style))]
    if marker.type == Marker.ARROW and len(points) == 2:
        return [("draw_arrow", (*points, scale[0], scale[1], *style))]
    if marker.type == Marker.ARROW and not points:
        ends = to_location(np.zeros(3)), to_location(np.array([scale[0], 0, 0]))
        return [("draw_arrow", (*ends, scale[1], scale[2], *style))]
    raise InvalidValueError(
        "only an ARROW of two points or none, POINTS, LINE_STRIP or CUBE is drawn"
    )
