"""The display of RViz markers."""

from typing import Any

import numpy as np
import rerun as rr
from visualization_msgs.msg import Marker

from carla_bridge.tools.viewer.canvas import entity
from carla_bridge.tools.viewer.displays.base import Display, DisplayContext, shows
from carla_bridge.tools.viewer.frames import matrix, seconds_of, vector


@shows("visualization_msgs/Marker", "visualization_msgs/MarkerArray")
class Markers(Display):
    """Draws each marker as an entity of its own, until it is deleted or its lifetime ends."""

    def __init__(self, context: DisplayContext, topic: str) -> None:
        super().__init__(context, topic)
        self._ends: dict[str, float] = {}
        self._types: dict[str, int] = {}
        context.waiting.append(self)

    def show(self, message: Any) -> None:
        markers = getattr(message, "markers", [message])
        for index, marker in enumerate(markers):
            if marker.action == Marker.DELETEALL:
                kept = {self._path_of(it) for it in markers[index:] if it.action == Marker.ADD}
                for path in self._types.keys() - kept:
                    self._delete(path)
            elif marker.action == Marker.DELETE:
                self._delete(self._path_of(marker))
            else:
                self._add(self._path_of(marker), marker)

    def on_time(self, seconds: float) -> None:
        for path in [path for path, end in self._ends.items() if seconds > end]:
            self._delete(path)

    def _path_of(self, marker: Any) -> str:
        return entity(self.path, "", marker.ns, marker.id)

    def _delete(self, path: str) -> None:
        self._ends.pop(path, None)
        if (kind := self._types.pop(path, None)) is not None:
            self.canvas.clear(f"{path}/{kind}")

    def _add(self, path: str, marker: Any) -> None:
        if (shape := _shape(marker)) is None:
            self.context.log.once(f"{self.topic}: markers of type {marker.type} are not shown")
            return
        if (parent := self.pose_of(marker.header)) is None:
            return
        if self._types.get(path) != marker.type:
            self._delete(path)
        self._types[path] = marker.type
        self._ends.pop(path, None)
        if lifetime := seconds_of(marker.lifetime):
            self._ends[path] = self.context.seconds + lifetime
        pose = parent @ matrix(marker.pose.position, marker.pose.orientation)
        self.canvas.log(path, rr.Transform3D(translation=pose[:3, 3], mat3x3=pose[:3, :3]))
        self.canvas.log(f"{path}/{marker.type}", shape, size=500 + 16 * len(marker.points))


def _rgba(colour: Any) -> list[int]:
    return [round(255 * min(max(it, 0), 1)) for it in (colour.r, colour.g, colour.b, colour.a)]


def _shape(marker: Any) -> Any:
    """Return a marker's archetype in the marker's own axes, or None for a mesh file."""
    kind, scale = marker.type, np.array(vector(marker.scale))
    points = np.reshape([vector(each) for each in marker.points], (-1, 3))
    colours = np.array([_rgba(each) for each in marker.colors or [marker.color]], np.uint8)
    solid = {"colors": colours, "fill_mode": "solid"}
    if kind == Marker.ARROW:
        start, end = points[:2] if len(points) > 1 else np.array([(0, 0, 0), (scale[0], 0, 0)])
        radius = scale[0 if len(points) > 1 else 1] / 2
        return rr.Arrows3D(origins=[start], vectors=[end - start], radii=radius, colors=colours[:1])
    if kind in (Marker.CUBE, Marker.CUBE_LIST):
        centres = points if kind == Marker.CUBE_LIST else np.zeros((1, 3))
        return rr.Boxes3D(centers=centres, sizes=np.tile(scale, (len(centres), 1)), **solid)
    if kind == Marker.SPHERE:
        return rr.Ellipsoids3D(half_sizes=[scale / 2], **solid)
    if kind == Marker.CYLINDER:
        return rr.Cylinders3D(lengths=scale[2], radii=scale[0] / 2, **solid)
    if kind in (Marker.POINTS, Marker.SPHERE_LIST):
        return rr.Points3D(points, radii=scale[0] / 2, colors=colours)
    if kind == Marker.LINE_STRIP:
        return rr.LineStrips3D([points], radii=scale[0] / 2, colors=colours[:1])
    if kind == Marker.LINE_LIST:
        pairs = points[: len(points) // 2 * 2].reshape(-1, 2, 3)
        return rr.LineStrips3D(pairs, radii=scale[0] / 2, colors=colours[::2])
    if kind == Marker.TEXT_VIEW_FACING:
        return rr.Points3D([(0, 0, 0)], labels=[marker.text], colors=colours, radii=0.01)
    if kind == Marker.TRIANGLE_LIST:
        if len(colours) == len(points):
            return rr.Mesh3D(vertex_positions=points * scale, vertex_colors=colours)
        return rr.Mesh3D(vertex_positions=points * scale, albedo_factor=_rgba(marker.color))
    return None
