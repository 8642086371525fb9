"""A stack for MORAI SIM: pure pursuit along a route, which stops at a line unless it has green.

Its argument is JSON: the route's points, and the index of the one at the stop line.
"""

import contextlib
import json
import math
import sys

import rclpy
from morai_ros2_msgs.msg import CtrlCmd, EgoVehicleStatus, GetTrafficLightStatus
from morai_ros2_msgs.srv import VehicleSpec

CRUISE_KMH, BRAKING, LOOK_AHEAD = 25.0, 1.5, 5.0
GREEN = 16


class Follower:
    """A pure pursuit controller that answers each status with a velocity command."""

    def __init__(self, node, spec, route, line):
        self.spec, self.route, self.line = spec, route, line
        self.passed = 0
        self.light = None
        self.commands = node.create_publisher(CtrlCmd, "/ctrl_cmd_0", 10)
        node.create_subscription(GetTrafficLightStatus, "/traffic_light_status", self.on_light, 10)
        node.create_subscription(EgoVehicleStatus, "/ego_vehicle_status", self.on_status, 10)

    def on_light(self, light):
        self.light = light

    def on_status(self, status):
        here, heading = complex(status.position.x, status.position.y), math.radians(status.heading)
        self.passed = min(
            range(self.passed, len(self.route)), key=lambda i: abs(self.route[i] - here)
        )
        target = next(
            (p for p in self.route[self.passed :] if abs(p - here) > LOOK_AHEAD), self.route[-1]
        )
        relative = (target - here) * complex(math.cos(heading), -math.sin(heading))
        left = math.degrees(
            math.atan(2 * self.spec.wheel_base * relative.imag / abs(relative) ** 2)
        )
        has_green = self.light and self.light.traffic_light_status & GREEN
        stop = self.line if self.passed < self.line and not has_green else -1
        distance_left = (
            abs(self.route[stop] - here) - self.spec.wheel_base - self.spec.overhang - 1.5
        )
        command = CtrlCmd(
            header=status.header,
            longl_cmd_type=2,
            velocity=min(CRUISE_KMH, 3.6 * math.sqrt(2 * BRAKING * max(distance_left, 0))),
            front_steer=-left / self.spec.max_steering,
        )
        self.commands.publish(command)


def main():
    task = json.loads(sys.argv[1])
    rclpy.init()
    node = rclpy.create_node("follower")
    client = node.create_client(VehicleSpec, "/vehicle_spec")
    client.wait_for_service()
    answer = client.call_async(VehicleSpec.Request())
    rclpy.spin_until_future_complete(node, answer)
    Follower(node, answer.result().response, [complex(*p) for p in task["route"]], task["line"])
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
