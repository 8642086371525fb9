"""The displays of transforms, egos, lanes, traffic lights and paths."""

from typing import Any

import numpy as np
import rerun as rr
from carla_msgs.msg import CarlaTrafficLightStatus

from carla_bridge.opendrive.isolation import sample_map_safely
from carla_bridge.tools.driving.lane_markers import lane_layers
from carla_bridge.tools.viewer import layout
from carla_bridge.tools.viewer.canvas import Canvas, entity
from carla_bridge.tools.viewer.displays.base import Display, shows, transformed
from carla_bridge.tools.viewer.displays.plots import plot
from carla_bridge.tools.viewer.frames import matrix, vector

ROUTE = (60, 160, 255)
LIGHT_COLOURS = {
    CarlaTrafficLightStatus.RED: (255, 60, 50),
    CarlaTrafficLightStatus.YELLOW: (255, 200, 40),
    CarlaTrafficLightStatus.GREEN: (50, 220, 90),
}
LAMP_HEIGHT = 5.0
REDRAW_SECONDS = 30.0
"""A path is drawn again this often, so that it outlasts the dropping of the oldest data."""


@shows("tf2_msgs/TFMessage")
class Transforms(Display):
    """Stores the transforms that the other displays use."""

    is_essential = True

    def show(self, message: Any) -> None:
        for each in message.transforms:
            pose = matrix(each.transform.translation, each.transform.rotation)
            self.context.frames.add(each.header, each.child_frame_id, pose)


@shows("nav_msgs/Odometry")
class Ego(Display):
    """Moves an entity with a vehicle's odometry, for a 3D view to follow, and plots its speed."""

    is_essential = True
    path_suffix = ("vehicle-pose",)

    def show(self, message: Any) -> None:
        frames, own = self.context.frames, message.pose.pose
        local = matrix(own.position, own.orientation)
        frames.anchor(message.header.frame_id)
        frames.add(message.header, message.child_frame_id, local, is_tf=False)
        plot(self, layout.SPEED, "", message.twist.twist.linear.x)
        if (parent := self.pose_of(message.header)) is None:
            return
        pose = parent @ local
        self.context.ego_positions[self.topic] = pose[:3, 3]
        self.canvas.log(self.path, rr.Transform3D(translation=pose[:3, 3], mat3x3=pose[:3, :3]))
        if self.path not in self.canvas.panels.egos:
            self.canvas.panels.egos[self.path] = self.title.removesuffix("/odometry")
            arrow = rr.Arrows3D(origins=[(0, 0, 0.1)], vectors=[(2, 0, 0)], colors=(50, 220, 90))
            self.canvas.log(self.path, arrow, static=True)


@shows("carla_msgs/CarlaWorldInfo")
class Lanes(Display):
    """Draws the roads, the sidewalks and the painted lines of the map."""

    def show(self, message: Any) -> None:
        _draw_lanes(self.canvas, message.opendrive)


@shows("std_msgs/String")
class Text(Display):
    """Lists a text among the events, such as an infraction. An OpenDRIVE text is drawn instead."""

    def show(self, message: Any) -> None:
        if "<OpenDRIVE" in message.data[:1000]:
            _draw_lanes(self.canvas, message.data)
        elif self.topic.endswith("/infractions"):
            self.show_problem(message.data[:1000])
        else:
            self.canvas.panels.has_events = True
            self.canvas.log(entity(layout.EVENTS, self.topic), rr.TextLog(message.data[:1000]))

    def show_problem(self, text: str) -> None:
        """List a problem among the events, and mark it in the scene and on the speed's plot."""
        canvas, red = self.canvas, LIGHT_COLOURS[CarlaTrafficLightStatus.RED]
        canvas.panels.has_events = True
        canvas.log(entity(layout.EVENTS, self.topic), rr.TextLog(text, level=rr.TextLogLevel.ERROR))
        cross = rr.SeriesPoints(colors=red, markers="Cross", marker_sizes=6, names=self.title)
        plot(self, layout.SPEED, "", 0.0, cross)
        if positions := self.context.ego_positions:
            above = positions[min(positions)] + np.array([0, 0, 3])
            mark = rr.Points3D([above], radii=0.3, colors=red, labels=[text], show_labels=False)
            canvas.log(self.path, mark)


@shows("carla_msgs/CarlaTrafficLightInfoList", "carla_msgs/CarlaTrafficLightStatusList")
class TrafficLights(Display):
    """Draws each light as a lamp on its pole and as its trigger volume, in the light's colour."""

    def show(self, message: Any) -> None:
        context = self.context
        if message.__msgtype__.endswith("InfoList"):
            context.lights = {each.id: each for each in message.traffic_lights}
        else:
            context.light_states = {each.id: each.state for each in message.traffic_lights}
        lamps, outlines = [], []
        for light in context.lights.values():
            pose = matrix(light.transform.position, light.transform.orientation)
            volume, corners = light.trigger_volume, [(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]
            flat = np.array(corners) * vector(volume.size)[:2] / 2 + vector(volume.center)[:2]
            outlines.append(transformed(pose, np.column_stack([flat, np.full(5, 0.05)])))
            lamps.append(transformed(pose, (0, 0, LAMP_HEIGHT))[0])
        states = map(context.light_states.get, context.lights)
        colours = [LIGHT_COLOURS.get(state, (110, 110, 110)) for state in states]
        path = f"{layout.WORLD}/traffic_lights"
        self.canvas.log(f"{path}/lamps", rr.Points3D(lamps, colors=colours, radii=0.45))
        self.canvas.log(f"{path}/volumes", rr.LineStrips3D(outlines, colors=colours, radii=0.07))


@shows(
    "nav_msgs/Path",
    "autoware_planning_msgs/Path",
    "autoware_planning_msgs/Trajectory",
    "geometry_msgs/PoseArray",
)
class Path(Display):
    """Draws a path or a trajectory as a line."""

    _line: Any = None
    _drawn_at = 0.0

    def show(self, message: Any) -> None:
        if (pose := self.pose_of(message.header)) is None:
            return
        poses = message.poses if hasattr(message, "poses") else message.points
        points = transformed(pose, [vector(getattr(it, "pose", it).position) for it in poses])
        if self._line is None:
            self.context.waiting.append(self)
        self._line, self._drawn_at = points + np.array([0, 0, 0.1]), -np.inf
        self.on_time(self.context.seconds)

    def on_time(self, seconds: float) -> None:
        if seconds > self._drawn_at + REDRAW_SECONDS:
            self._drawn_at = seconds
            line = rr.LineStrips3D([self._line], colors=ROUTE, radii=0.12)
            self.canvas.log(self.path, line, size=12 * len(self._line))


@shows("geometry_msgs/PoseStamped", "geometry_msgs/PoseWithCovarianceStamped")
class Pose(Display):
    """Draws a pose, such as a goal, as an arrow."""

    def show(self, message: Any) -> None:
        if (parent := self.pose_of(message.header)) is not None:
            own = getattr(message.pose, "pose", message.pose)
            pose = parent @ matrix(own.position, own.orientation)
            arrow = rr.Arrows3D(origins=[pose[:3, 3]], vectors=[2 * pose[:3, 0]], radii=0.15)
            self.canvas.log(self.path, arrow)


def _draw_lanes(canvas: Canvas, opendrive: str) -> None:
    lanes, _ = sample_map_safely(opendrive)
    for name, colour, corners in lane_layers(lanes):
        mesh = rr.Mesh3D(vertex_positions=corners, albedo_factor=colour)
        canvas.log(f"{layout.WORLD}/lanes/{name}", mesh, size=12 * len(corners), static=True)
