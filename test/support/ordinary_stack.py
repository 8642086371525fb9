"""A route follower as ROS users write them, with plain rclpy and nothing of this package.

It ignores other road users, and without --lights also the traffic lights. Run it
with --help for the ways to trigger it.
"""

import argparse
import cmath
import math
import time

import rclpy
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaTrafficLightInfoList,
    CarlaTrafficLightStatus,
    CarlaTrafficLightStatusList,
)
from nav_msgs.msg import Odometry, Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64

EGO = "/carla/ego_vehicle"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Follower(Node):
    def __init__(self, options):
        overrides = [Parameter("use_sim_time", value=options.sim_time)]
        super().__init__("follower", parameter_overrides=overrides)
        self.options, self.route, self.odometry, self.frames, self.sent = options, [], None, 0, 0
        self.commands = self.create_publisher(
            CarlaEgoVehicleControl, f"{EGO}/vehicle_control_cmd", 10
        )
        self.errors = self.create_publisher(Float64, "/follower/heading_error", 10)
        qos = qos_profile_sensor_data if options.best_effort else 10
        self.create_subscription(Odometry, f"{EGO}/odometry", self.on_odometry, qos)
        self.create_subscription(
            Path, f"{EGO}/waypoints", self.on_route, qos if options.best_effort else LATCHED
        )
        if options.imu:
            self.create_subscription(Imu, f"{EGO}/imu", lambda _: None, qos)
        self.lights, self.states, self.is_stopping = [], {}, False
        if options.lights:
            self.create_subscription(
                CarlaTrafficLightInfoList, "/carla/traffic_lights/info", self.on_lights, LATCHED
            )
            self.create_subscription(
                CarlaTrafficLightStatusList, "/carla/traffic_lights/status", self.on_states, LATCHED
            )
        if options.hz:
            clock = Clock(clock_type=ClockType.STEADY_TIME) if options.wall_timer else None
            self.create_timer(1 / options.hz, self.drive, clock=clock)

    def on_route(self, path):
        self.route = self.route or [(it.pose.position.x, it.pose.position.y) for it in path.poses]

    def on_lights(self, message):
        self.lights = message.traffic_lights

    def on_states(self, message):
        self.states = {light.id: light.state for light in message.traffic_lights}

    def must_stop(self, speed):
        """Return True if the ego has to brake now for the trigger volume of a light."""
        reach = 12 if self.is_stopping else 1 + round(speed**2 / 8)
        for light in self.lights:
            if self.states.get(light.id) == CarlaTrafficLightStatus.GREEN:
                continue
            pole, box, q = (
                light.transform.position,
                light.trigger_volume,
                light.transform.orientation,
            )
            turn = cmath.rect(1, -2 * math.atan2(q.z, q.w))
            for x, y in self.route[:reach]:
                local = complex(x - pole.x, y - pole.y) * turn - complex(box.center.x, box.center.y)
                if abs(local.real) < box.size.x / 2 and abs(local.imag) < box.size.y / 2:
                    return True
        return False

    def on_odometry(self, odometry):
        self.odometry = odometry
        self.frames += 1
        if not self.options.hz and not self.frames % self.options.every:
            self.drive()

    def drive(self):
        options = self.options
        if not (self.route and self.odometry) or self.frames < options.warm_up:
            return
        self.sent += 1
        time.sleep(600 if self.sent == options.hang_at else options.work)
        position, q = self.odometry.pose.pose.position, self.odometry.pose.pose.orientation
        here, yaw = (position.x, position.y), 2 * math.atan2(q.z, q.w)
        while len(self.route) > 1 and math.dist(here, self.route[0]) < 5.0:
            self.route.pop(0)
        x, y = self.route[0]
        error = math.remainder(math.atan2(y - here[1], x - here[0]) - yaw, math.tau)
        command = CarlaEgoVehicleControl(steer=min(max(-0.8 * error, -1.0), 1.0))
        speed_error = options.speed - self.odometry.twist.twist.linear.x
        command.throttle = min(max(0.5 * speed_error, 0.0), 0.7)
        self.is_stopping = self.must_stop(self.odometry.twist.twist.linear.x)
        if self.is_stopping:
            command.throttle, command.brake = 0.0, 1.0
        if options.stamp == "now":
            command.header.stamp = self.get_clock().now().to_msg()
        elif options.stamp == "odometry":
            command.header = self.odometry.header
        self.commands.publish(command)
        self.errors.publish(Float64(data=error))
        if not self.sent % 20:
            self.get_logger().info(f"Sent {self.sent} commands")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--hz", type=float, help="a timer's rate; without it, odometry triggers")
    parser.add_argument("--sim-time", action="store_true", help="set use_sim_time")
    parser.add_argument("--wall-timer", action="store_true", help="even with --sim-time")
    parser.add_argument("--stamp", choices=("none", "now", "odometry"), default="none")
    parser.add_argument("--every", type=int, default=1, help="answer only every nth odometry")
    parser.add_argument("--best-effort", action="store_true")
    parser.add_argument("--lights", action="store_true", help="stop at traffic lights")
    parser.add_argument("--imu", action="store_true", help="subscribe to the IMU too")
    parser.add_argument("--warm-up", type=int, default=0, help="frames before the first command")
    parser.add_argument("--load", type=float, default=0.0, help="seconds before it spins")
    parser.add_argument("--work", type=float, default=0.0, help="seconds for each command")
    parser.add_argument("--hang-at", type=int, help="the command before which it hangs")
    parser.add_argument("--speed", type=float, default=7.0)
    options = parser.parse_args()
    rclpy.init(args=[])
    node = Follower(options)
    time.sleep(options.load)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
