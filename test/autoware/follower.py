"""A stack that knows only Autoware's topics and a map folder: python follower.py FOLDER LAT LON.

Its commands pass through the dead times and lags of Autoware's sample vehicle.
"""

import math
import sys
from collections import deque

import lanelet2
import numpy as np
import rclpy
from autoware_control_msgs.msg import Control
from autoware_perception_msgs.msg import TrafficLightElement, TrafficLightGroupArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from yaml import safe_load

STEP, CRUISE = 0.05, 5.0


def read(folder, latitude, longitude):
    """Return the map, its routing graph, and the errors in it."""
    projector = lanelet2.projection.LocalCartesianProjector(lanelet2.io.Origin(latitude, longitude))
    lanes, errors = lanelet2.io.loadRobust(f"{folder}/lanelet2_map.osm", projector)
    for point in lanes.pointLayer:  # As Autoware does for a Local map.
        point.x, point.y = (float(point.attributes[f"local_{axis}"]) for axis in "xy")
    rules = lanelet2.traffic_rules
    german = rules.create(rules.Locations.Germany, rules.Participants.Vehicle)
    return lanes, lanelet2.routing.RoutingGraph(lanes, german), errors


def flat(line):
    return np.array([(point.x, point.y) for point in line])


def yaw(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


class Delay:
    """A dead time followed by a first-order lag."""

    def __init__(self, dead_time, lag):
        self._queue, self._lag, self._value = deque([0.0] * round(dead_time / STEP)), lag, 0.0

    def __call__(self, value):
        self._queue.append(value)
        self._value += (self._queue.popleft() - self._value) * -math.expm1(-STEP / self._lag)
        return self._value


class Follower:
    """A pure pursuit controller that drives to the goal and stops at lights that are not green."""

    def __init__(self, node, folder, *origin):
        self.lanes, self.graph, _ = read(folder, *map(float, origin))
        with open(f"{folder}/vehicle_info.param.yaml") as file:
            self.car = safe_load(file)["/**"]["ros__parameters"]
        self.latest, self.path, self.index, self.command = {}, None, 0, Control()
        self.pedal, self.wheel, self.waited_at = Delay(0.1, 0.1), Delay(0.24, 0.27), set()
        self.commands = node.create_publisher(Control, "/control/command/control_cmd", 1)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for message_type, topic, qos in (
            (Odometry, "/localization/kinematic_state", 1),
            (TrafficLightGroupArray, "/perception/traffic_light_recognition/traffic_signals", 1),
            (PoseStamped, "/planning/mission_planning/goal", latched),
        ):
            node.create_subscription(message_type, topic, self.on_message, qos)
        node.create_timer(0.5, lambda: self.path is None or self.commands.publish(self.command))

    def lanelet_under(self, pose):
        def mismatch(lanelet):
            line = flat(lanelet.centerline)
            apart = np.linalg.norm(line[:-1] - (pose.position.x, pose.position.y), axis=1)
            dx, dy = np.diff(line, axis=0)[apart.argmin()]
            return apart.min() + 5 * (1 - math.cos(math.atan2(dy, dx) - yaw(pose)))

        return min(self.lanes.laneletLayer, key=mismatch)

    def plan(self, start, goal):
        route = self.graph.shortestPath(self.lanelet_under(start), self.lanelet_under(goal))
        self.path = np.concatenate([flat(each.centerline) for each in route])
        steps = np.linalg.norm(np.diff(self.path, axis=0), axis=1)
        self.along = np.concatenate([[0], np.cumsum(steps)])
        self.index = self.nearest((start.position.x, start.position.y))
        self.end = self.along[self.nearest((goal.position.x, goal.position.y))]
        self.stops = {
            light.id: self.along[self.nearest(flat(light.stopLine).mean(axis=0))]
            for each in route
            for light in each.trafficLights()
        }

    def nearest(self, point, first=0, last=None):
        return first + np.linalg.norm(self.path[first:last] - point, axis=1).argmin()

    def on_message(self, message):
        self.latest[type(message)] = message
        if len(self.latest) == 3:
            state, lights = self.latest[Odometry], self.latest[TrafficLightGroupArray]
            if state.header.stamp == lights.stamp != self.command.stamp:
                self.send_command(state, lights)

    def send_command(self, state, lights):
        pose, speed = state.pose.pose, state.twist.twist.linear.x
        if self.path is None:
            self.plan(pose, self.latest[PoseStamped].pose)
        here = np.array([pose.position.x, pose.position.y])
        self.index = self.nearest(here, self.index, self.index + 20)
        metres, distance_left = self.along[self.index], self.end - self.along[self.index]
        front_bumper = metres + self.car["wheel_base"] + self.car["front_overhang"]
        for group in lights.traffic_light_groups:
            name, colour = group.traffic_light_group_id, group.elements[0].color
            gap = self.stops.get(name, -math.inf) - front_bumper
            if colour != TrafficLightElement.GREEN and gap > speed**2 / 10 - 0.5:
                distance_left = min(distance_left, gap - 1.5)
                if (
                    speed == 0
                    and gap < 4
                    and colour == TrafficLightElement.RED
                    and name not in self.waited_at
                ):
                    self.waited_at.add(name)
                    print(f"Standing {gap:.1f} m before the red light {name}", flush=True)
        wanted = min(CRUISE, math.sqrt(2 * max(distance_left, 0)))
        acceleration = np.clip(1.5 * (wanted - speed), -5, 1.5) if wanted else -3
        dx, dy = (
            np.interp(metres + 3 + 0.6 * speed, self.along, it) for it in (self.path - here).T
        )
        curvature = 2 * math.sin(math.atan2(dy, dx) - yaw(pose)) / max(math.hypot(dx, dy), 1)
        self.command = Control(stamp=state.header.stamp)
        self.command.longitudinal.acceleration = float(self.pedal(acceleration))
        self.command.lateral.steering_tire_angle = self.wheel(
            math.atan(curvature * self.car["wheel_base"])
        )
        self.commands.publish(self.command)


if __name__ == "__main__":
    rclpy.init()
    follower = Follower(node := rclpy.create_node("follower"), *sys.argv[1:])
    rclpy.spin(node)
