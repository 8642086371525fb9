"""A stack that starts as Autoware does, and then drives straight ahead. See --help.

Like Autoware Core's nodes, it works on timers of the simulated time, waits for predicted objects,
refuses requests until it is ready, and moves only in autonomous mode.
"""

import argparse
import math

import rclpy
from autoware_adapi_v1_msgs.msg import (
    LocalizationInitializationState,
    OperationModeState,
    RouteState,
)
from autoware_adapi_v1_msgs.srv import ChangeOperationMode, InitializeLocalization, SetRoutePoints
from autoware_control_msgs.msg import Control
from autoware_perception_msgs.msg import PredictedObjects
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
Localization = LocalizationInitializationState


class ApiStack(Node):
    def __init__(self, options):
        super().__init__("stack", parameter_overrides=[Parameter("use_sim_time", value=True)])
        self.options, self.latest, self.goal = options, {}, None
        self.has_pose = self.is_autonomous = False
        self.requests = {"pose": 0, "route": 0, "mode": 0}
        self.commands = self.create_publisher(Control, "/control/command/control_cmd", 1)
        self.localization = self.create_publisher(
            Localization, "/api/localization/initialization_state", LATCHED
        )
        self.routing = self.create_publisher(RouteState, "/api/routing/state", LATCHED)
        self.create_service(InitializeLocalization, "/api/localization/initialize", self.on_pose)
        self.create_service(SetRoutePoints, "/api/routing/set_route_points", self.on_route)
        if options.mode_service:
            name = "/api/operation_mode/change_to_autonomous"
            self.create_service(ChangeOperationMode, name, self.on_mode_request)
        else:
            name = "/system/operation_mode/state"
            self.create_subscription(OperationModeState, name, self.on_mode, LATCHED)
        self.create_subscription(Odometry, "/localization/kinematic_state", self.keep, 1)
        objects = "/perception/object_recognition/objects"
        self.create_subscription(PredictedObjects, objects, self.keep, 1)
        self.create_subscription(PoseStamped, "/planning/mission_planning/goal", self.on_goal, 1)
        self.create_timer(0.2, self.publish_states)
        self.create_timer(0.03, self.drive)

    def keep(self, message):
        self.latest[type(message)] = message

    def accepts(self, name, response, refusal=""):
        """Refuse the first request of each kind."""
        self.requests[name] += 1
        response.status.message = refusal or "The vehicle is not stopped."
        response.status.success = self.requests[name] > 1 and not refusal
        return response.status.success

    def on_pose(self, request, response):
        if self.accepts("pose", response):
            self.has_pose = True
            true, given = (it.pose.pose.position for it in (self.latest[Odometry], request.pose[0]))
            print(f"The pose is {math.hypot(true.x - given.x, true.y - given.y):.1f} m off")
        return response

    def on_route(self, request, response):
        assert (self.has_pose, self.goal) == (True, None)
        if self.accepts("route", response, self.options.refuse_route):
            self.goal = request.goal.position
        return response

    def on_mode_request(self, _, response):
        assert self.goal
        self.is_autonomous = self.accepts("mode", response)
        return response

    def on_mode(self, state):
        self.is_autonomous = state.mode == state.AUTONOMOUS and state.is_autoware_control_enabled

    def on_goal(self, _):
        raise AssertionError("Autoware's adaptor for RViz would replace the route")

    def publish_states(self):
        state = Localization.INITIALIZED if self.has_pose else Localization.UNINITIALIZED
        self.localization.publish(Localization(state=state))
        self.routing.publish(RouteState(state=RouteState.SET if self.goal else RouteState.UNSET))

    def drive(self):
        if self.goal and len(self.latest) == 2:
            state, command = self.latest[Odometry], Control(stamp=self.get_clock().now().to_msg())
            distance = max(self.goal.x - state.pose.pose.position.x, 0)
            wanted = min(8.0, math.sqrt(2 * distance)) if self.is_autonomous else 0.0
            command.longitudinal.acceleration = min(wanted - state.twist.twist.linear.x, 2.0)
            self.commands.publish(command)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--mode-service", action="store_true", help="as in Autoware Universe")
    parser.add_argument("--refuse-route", default="", metavar="REASON")
    rclpy.init(args=[])
    rclpy.spin(ApiStack(parser.parse_args()))
