"""Tests of who may drive an ego, of invalid commands and of the watchdog."""

import math

import pytest
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from support.rigs import EGO, ego
from support.ros import LATCHED, nanoseconds

pytestmark = pytest.mark.any_server

COMMAND = f"{EGO}/vehicle_control_cmd"


def start(harness, **parameters):
    bridge = harness.bridge(objects=[ego()], real_time_factor=3, **parameters)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    statuses.first()
    return bridge, statuses


def test_non_finite_commands_are_refused_and_large_ones_clamped(harness):
    bridge, statuses = start(harness)
    for value in (math.nan, math.inf, -math.inf):
        harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=0.5, steer=value))
    bridge.wait_for_log("refused: NaN or infinity")
    assert {status.control.throttle for status in statuses.take(5)} == {0}
    for _ in range(3):
        harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=7.0, steer=-2.0, brake=-1.0))
    control = statuses.first(lambda status: status.control.throttle).control
    assert (control.throttle, control.steer, control.brake) == (1, -1, 0)
    assert (bridge.log.count("refused"), bridge.log.count("out of range; clamped")) == (1, 1)


def test_the_override_chooses_between_the_stack_and_the_keyboard(harness):
    bridge, statuses = start(harness)
    harness.ros.publish(f"{COMMAND}_manual", CarlaEgoVehicleControl(steer=0.25))
    bridge.wait_for_log("ignored: the manual override is off")
    harness.ros.publish(f"{EGO}/vehicle_control_manual_override", Bool(data=True), LATCHED)

    def is_manual_applied():
        harness.ros.publish(f"{COMMAND}_manual", CarlaEgoVehicleControl(steer=0.5))
        return statuses.fresh().control.steer == 0.5

    harness.ros.wait(is_manual_applied, "the manual command to be applied")
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(steer=0.75))
    bridge.wait_for_log("ignored: the manual override is on")
    harness.ros.publish(f"{EGO}/control/set_target_velocity", Twist())
    bridge.wait_for_log("set_target_velocity: refused: the manual override is on")
    statuses.take(3)
    assert {status.control.steer for status in statuses} == {0, 0.5}


def test_a_publisher_with_incompatible_qos_gets_a_warning(harness):
    bridge, _ = start(harness)
    harness.ros.node.create_publisher(Bool, f"{EGO}/vehicle_control_manual_override", 1)
    assert (
        bridge.wait_for_log(r"override: its publishers must be reliable and (\w+)")[1]
        == "transient_local"
    )


def test_the_watchdog_brakes_and_the_same_command_is_applied_again(harness):
    _, statuses = start(harness, control_timeout=0.5)
    assert {status.control.brake for status in statuses.take(15)} == {0}, "no first command yet"
    for _ in range(2):
        start_at = len(statuses)
        harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=0.5))
        applied = statuses.first(lambda status: status.control.throttle == 0.5, start=start_at)
        braked = statuses.first(
            lambda status: status.control.brake == 1, start=statuses.index(applied)
        )
        assert braked.control.throttle == 0
        assert nanoseconds(braked.header.stamp) - nanoseconds(
            applied.header.stamp
        ) == pytest.approx(5e8, abs=100)


def test_a_stamped_ackermann_command_steers_left_when_positive(harness):
    harness.bridge(objects=[ego()], real_time_factor=5)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    drive = AckermannDrive(steering_angle=0.05, speed=3.0, acceleration=2.0)
    harness.ros.publish(f"{EGO}/ackermann_control_cmd", AckermannDriveStamped(drive=drive))
    moved = odometry.first(lambda message: message.pose.pose.position.x > 15)
    assert moved.twist.twist.linear.x == pytest.approx(3, abs=0.5)
    assert moved.twist.twist.angular.z > 0.02
    assert moved.pose.pose.position.y > -4.5
