"""Tests ackermann_control and twist_to_control as processes, with the embedded simulator."""

import math

import numpy as np
import pytest
from ackermann_msgs.msg import AckermannDrive
from carla_ackermann_msgs.msg import EgoVehicleControlInfo
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo
from driving.scenes import LOCK_STEP, seconds, speeds, start, watch_odometry
from geometry_msgs.msg import Twist
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Bool

from carla_bridge.common.control.vehicle_info import to_car
from support.geometry import rotation_matrix, xyz
from support.maps import straight_road
from support.rigs import EGO, at, ego
from support.ros import LATCHED

COMMAND = f"{EGO}/ackermann_cmd"
FPS = 20


class AckermannSetup:
    """The simulator, the bridge and ackermann_control on a straight road.

    The controller starts after the bridge, and lock-step holds the world still until it answers.
    """

    def __init__(self, harness, *, slope=0, command_timeout=0):
        harness.simulator(opendrive=straight_road(length=6000, slope=slope))
        position = rotation_matrix(pitch=-slope) @ (-1000, -5, 0.05)
        harness.bridge(objects=[ego(place=at(*position, pitch=-slope))], **LOCK_STEP)
        self.ros = harness.ros
        self.odometry = watch_odometry(harness)
        self.node = start(harness, "ackermann_control", command_timeout=command_timeout)
        self.reports = self.ros.watch(
            f"{EGO}/ackermann_control/control_info", EgoVehicleControlInfo, 10000
        )
        self.node.wait_for_log("Controlling")

    def drive(self, duration, **command):
        """Send a command, and return the odometry of duration seconds from when it took effect."""
        self.ros.publish(COMMAND, AckermannDrive(**{k: float(v) for k, v in command.items()}))
        began = seconds(self.reports.next(lambda info: info.target.speed == command["speed"]))
        self.odometry.first(lambda frame: seconds(frame) > began + duration)
        return [frame for frame in self.odometry if began <= seconds(frame) <= began + duration]

    def set(self, **values):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        service = "/carla_ackermann_control/set_parameters"
        return self.ros.call(service, SetParameters, parameters=parameters).results[0]


def test_ackermann_control_settles_at_each_speed_and_stops_before_reversing(harness):
    setup = AckermannSetup(harness)
    for target in (2, 10, 20, -2):
        driven = speeds(setup.drive(18, speed=target))
        print(target, "settled after", np.flatnonzero(abs(driven - target) > 0.1)[-1] / FPS, "s;")
        print("  error in the last 5 s:", abs(driven[-5 * FPS :] - target).max())
        assert driven[-5 * FPS :] == pytest.approx(target, abs=0.1)
        assert np.ptp(driven[-3 * FPS :]) < 0.05
    in_reverse = setup.reports.first(lambda info: info.output.reverse)
    assert abs(in_reverse.current.speed) < 0.1
    last = setup.reports[-1]
    assert (last.current.speed, last.current.speed_abs) == pytest.approx((-2, 2), abs=0.1)


def test_ackermann_control_keeps_to_its_limits_and_holds_on_a_slope(harness):
    setup = AckermannSetup(harness, slope=8)
    setup.drive(2, speed=0)
    driven = speeds(setup.drive(16, speed=6, acceleration=1, jerk=0.5))
    accelerations = np.diff(driven[::10]) * 2
    assert driven.min() > -0.1
    assert accelerations.max() == pytest.approx(1, abs=0.15)
    assert abs(np.diff(accelerations) * 2).max() < 0.65
    assert driven[-1] == pytest.approx(6, abs=0.1)

    held = setup.drive(10, speed=0, steering_angle=0.1, steering_angle_velocity=0.05)[-5 * FPS :]
    assert xyz(held[-1].pose.pose.position) == pytest.approx(
        xyz(held[0].pose.pose.position), abs=0.01
    )
    assert setup.reports[-1].status.status == "full stop"
    info = harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo)
    angles = [-each.output.steer * info.wheels[0].max_steer_angle for each in setup.reports]
    assert np.diff(angles).max() * FPS == pytest.approx(0.05, rel=0.01)
    assert angles[-1] == pytest.approx(0.1)
    assert held[-1].pose.pose.orientation.z > 0, "a positive angle turns left"


def test_gains_can_be_changed_at_run_time_and_bad_input_is_refused(harness):
    setup = AckermannSetup(harness)
    assert setup.set(speed_Kp=0).successful
    assert speeds(setup.drive(3, speed=5)).max() < 0.1
    refusal = setup.set(speed_Kp=-1.0)
    assert refusal.reason == "parameter: speed_Kp: expected 0 to 100, found -1.0"
    assert not setup.set(role_name="hero").successful
    harness.ros.publish(COMMAND, AckermannDrive(speed=math.nan))
    setup.node.wait_for_log("ackermann_cmd: refused: NaN or infinity in an Ackermann command")
    assert setup.set(speed_Kp=1).successful
    setup.odometry.next(lambda frame: abs(frame.twist.twist.linear.x - 5) < 0.1)

    commands = harness.ros.watch(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl)
    commands.first()
    assert setup.set(command_timeout=1).successful
    setup.node.wait_for_log("No command for 1 s; braking")
    assert commands.first(lambda command: command.brake == 1).throttle == 0
    assert setup.node.stop() == 0


def test_ackermann_control_pauses_during_a_manual_override_and_then_resumes(harness):
    setup, switch = AckermannSetup(harness), f"{EGO}/vehicle_control_manual_override"
    setup.drive(3, speed=5)
    harness.ros.publish(switch, Bool(data=True), LATCHED)
    brakes = harness.ros.publisher(f"{EGO}/vehicle_control_cmd_manual", CarlaEgoVehicleControl)

    def braked():
        brakes.publish(CarlaEgoVehicleControl(brake=1.0))
        standing = speeds(setup.odometry[-1:])[0] < 0.01
        return standing and seconds(setup.odometry[-1]) > seconds(setup.reports[-1]) + 1

    harness.ros.wait(braked, "a second at rest without a report from the controller")
    harness.ros.publish(switch, Bool(data=False), LATCHED)
    setup.odometry.next(lambda frame: frame.twist.twist.linear.x > 4.9)


def test_a_twist_sets_the_speed_and_the_yaw_rate(harness):
    harness.simulator(opendrive=straight_road(lane_width=60))
    harness.bridge(objects=[ego(place=at(z=0.05))], **LOCK_STEP)
    odometry = watch_odometry(harness)
    start(harness, "twist_to_control")
    for speed, yaw_rate in ((5.0, 0.4), (-2.0, 0.2), (0.0, 0.0)):
        twist = Twist()
        twist.linear.x, twist.angular.z = speed, yaw_rate
        harness.ros.publish(f"{EGO}/twist", twist)
        odometry.next(lambda frame, speed=speed: abs(frame.twist.twist.linear.x - speed) < 0.5)
        for frame in odometry.take(10 * FPS)[-FPS:]:
            assert frame.twist.twist.linear.x == pytest.approx(speed, abs=0.1)
            assert frame.twist.twist.angular.z == pytest.approx(yaw_rate, abs=0.01)


def test_vehicle_info_fields_that_are_zero_get_defaults():
    car = to_car(CarlaEgoVehicleInfo(mass=900.0))
    assert car.mass == 900
    assert min(car.wheelbase, car.max_steering_angle, car.full_braking) > 1


@pytest.mark.parametrize(
    ("node", "parameters", "message"),
    [
        ("ackermann_control", {"speed_Kp": "fast"}, "speed_Kp: expected a number"),
        ("twist_to_control", {"role_name": "my car"}, "role_name: expected a name as it appears"),
        ("waypoint_publisher", {"seed": 0.5}, "seed: expected a whole number"),
        ("driver", {"target_speed": -1}, "target_speed: expected 0 to 50"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_one_line(harness, node, parameters, message):
    program = start(harness, node, **parameters)
    assert program.wait() == 1
    assert message in program.log
    assert "Traceback" not in program.log
