"""Tests of an ego's topics, with expected values from geometry."""

import math

import carla
import numpy as np
import pytest
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleStatus,
    CarlaStatus,
    CarlaWorldInfo,
)
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Float32
from tf2_msgs.msg import TFMessage

from support.geometry import matrix, rotation_matrix, xyz
from support.maps import straight_road
from support.rigs import EGO, at, car, ego, sensor
from support.ros import nanoseconds

pytestmark = pytest.mark.any_server

COMMAND = f"{EGO}/vehicle_control_cmd"


@pytest.mark.quick
def test_a_command_moves_the_ego_and_positive_steer_turns_right(harness):
    harness.bridge(
        objects=[ego(sensor("other.imu", "imu"), place=at(y=5, z=0.05))], real_time_factor=3
    )
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    imu = harness.ros.watch(f"{EGO}/imu", Imu)
    for inbox in (odometry, statuses, imu):
        inbox.first()
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=0.5, steer=0.125))

    moved = odometry.first(lambda message: message.pose.pose.position.x > 4)
    status, reading = statuses.at(moved.header.stamp), imu.at(moved.header.stamp)
    twist = moved.twist.twist
    assert moved.pose.pose.position.y < 4.8
    assert twist.linear.x > 1
    assert twist.angular.z < -0.05
    assert reading.angular_velocity.z == pytest.approx(twist.angular.z, abs=1e-3)
    assert reading.linear_acceleration.y < 0, "the centre of a right turn is on the right"
    assert (status.control.throttle, status.control.steer) == (0.5, 0.125)
    assert status.velocity == pytest.approx(np.linalg.norm(xyz(twist.linear)), rel=1e-5)
    assert status.header.frame_id == "map"
    before = odometry[odometry.index(moved) - 1]
    velocities = [
        matrix(m.pose.pose.orientation) @ xyz(m.twist.twist.linear) for m in (before, moved)
    ]
    change = (velocities[1] - velocities[0]) / 0.05
    assert xyz(status.acceleration.linear) == pytest.approx(change, abs=0.01)


@pytest.mark.parametrize("heading", [0, 70, 180, -110])
def test_odometry_twist_is_forward_on_a_slope(harness, heading):
    harness.simulator(opendrive=straight_road(heading=heading, slope=10))
    uphill = rotation_matrix(pitch=-10, yaw=heading)
    start = uphill @ (0, -5, 0.05)
    # In lock-step, the ego cannot roll back off the road while the test is connecting.
    harness.bridge(
        objects=[ego(place=at(*start, pitch=-10, yaw=heading))],
        real_time_factor=0,
        synchronous_mode_wait_for_vehicle_control_command=True,
        control_wait_timeout=0,
    )
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)

    def is_fast():
        harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=1.0))
        return len(odometry) > 0 and odometry[-1].twist.twist.linear.x > 5

    harness.ros.wait(is_fast, "the ego to gain speed")
    fast = odometry.first(lambda message: message.twist.twist.linear.x > 5)
    speed = fast.twist.twist.linear.x
    assert xyz(fast.twist.twist.linear) == pytest.approx((speed, 0, 0), abs=0.05)
    assert matrix(fast.pose.pose.orientation) == pytest.approx(uphill, abs=0.01)
    assert (xyz(fast.pose.pose.position) @ uphill)[1:] == pytest.approx((-5, 0), abs=0.1)
    assert (fast.header.frame_id, fast.child_frame_id) == ("map", "ego_vehicle")


def test_the_speedometer_is_negative_in_reverse(harness):
    harness.bridge(objects=[ego(place=at(y=-5, z=0.05, yaw=180))], real_time_factor=3)
    speeds = harness.ros.watch(f"{EGO}/speedometer", Float32)
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(throttle=0.5, reverse=True))
    assert speeds.first(lambda speed: abs(speed.data) > 1).data < -1
    assert harness.actor("ego_vehicle").get_velocity().x > 0.9


def test_a_tilted_ego_has_one_pose_and_one_stamp_everywhere(harness):
    harness.bridge(objects=[ego()])
    vehicle = harness.actor("ego_vehicle")
    vehicle.set_simulate_physics(False)
    vehicle.set_transform(carla.Transform(carla.Location(3, 4, 5), carla.Rotation(20, 30, 40)))
    ros = harness.ros
    clock, status = ros.watch("/clock", Clock), ros.watch("/carla/status", CarlaStatus)
    tf = ros.watch("/tf", TFMessage)
    statuses = ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    for inbox in (clock, status, tf, statuses):
        inbox.first()

    odometry = ros.watch(f"{EGO}/odometry", Odometry).first(lambda m: m.pose.pose.position.z > 4)
    stamp = odometry.header.stamp
    (transform,) = tf.first(lambda message: message.transforms[0].header.stamp == stamp).transforms
    expected = rotation_matrix(roll=40, pitch=-20, yaw=-30)
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "ego_vehicle")
    assert xyz(transform.transform.translation) == pytest.approx((3, -4, 5))
    assert xyz(odometry.pose.pose.position) == pytest.approx((3, -4, 5))
    for rotation in (
        transform.transform.rotation,
        odometry.pose.pose.orientation,
        statuses.at(stamp).orientation,
    ):
        assert matrix(rotation) == pytest.approx(expected, abs=1e-5)
    assert (
        clock.first(lambda message: nanoseconds(message.clock) >= nanoseconds(stamp)).clock == stamp
    )
    first, second = status.take(2)
    assert second.frame == first.frame + 1
    assert (first.synchronous_mode, first.synchronous_mode_running) == (True, True)
    assert first.fixed_delta_seconds == pytest.approx(0.05)


def test_vehicle_info_and_world_info_reach_a_late_subscriber(harness):
    harness.bridge(objects=[ego(place=at(20, -5, 0.05, yaw=35))])
    vehicle = harness.actor("ego_vehicle")
    physics = vehicle.get_physics_control()

    info = harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo)
    assert (info.id, info.type, info.rolename) == (vehicle.id, vehicle.type_id, "ego_vehicle")
    assert info.mass == physics.mass
    signs = [np.sign(xyz(wheel.position)[:2]).tolist() for wheel in info.wheels]
    assert signs == [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    front_left, front_right = (xyz(wheel.position) for wheel in info.wheels[:2])
    track = physics.wheels[0].position.distance(physics.wheels[1].position) / 100
    assert front_left - front_right == pytest.approx((0, track, 0), abs=1e-3)
    assert info.wheels[0].radius == physics.wheels[0].radius
    assert info.wheels[0].max_steer_angle == pytest.approx(
        math.radians(physics.wheels[0].max_steer_angle)
    )
    world = harness.ros.latched("/carla/world_info", CarlaWorldInfo)
    assert (world.map_name, world.opendrive) == (harness.world.get_map().name, straight_road())


def test_each_of_several_egos_applies_only_its_own_commands(harness):
    harness.bridge(objects=[ego(), car("hero", at(y=5, z=0.05))], real_time_factor=3)
    idle = harness.ros.watch(f"{EGO}/odometry", Odometry)
    idle.first()
    harness.ros.publish("/carla/hero/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0))
    moved = harness.ros.watch("/carla/hero/odometry", Odometry).first(
        lambda m: m.pose.pose.position.x > 2
    )
    assert idle.at(moved.header.stamp).pose.pose.position.x == pytest.approx(0, abs=0.01)
