"""Tests of asynchronous and passive mode, and of actors that another client adds and removes."""

import carla
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from support.geometry import matrix, rotation_matrix, xyz
from support.rigs import CAR, EGO, ego, sensor
from support.ros import nanoseconds

pytestmark = pytest.mark.any_server


def test_asynchronous_mode_follows_the_servers_own_frames(harness):
    harness.bridge(
        objects=[ego(sensor("other.imu", "imu"))], synchronous_mode=False, fixed_delta_seconds=0.02
    )
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first()
    readings = harness.ros.watch(f"{EGO}/imu", Imu).take(5)
    stamps = [nanoseconds(odometry.at(reading.header.stamp).header.stamp) for reading in readings]
    assert stamps[4] - stamps[0] == pytest.approx(80e6, abs=10)
    assert not harness.ros.watch("/carla/status", CarlaStatus).first().synchronous_mode


def test_passive_mode_changes_nothing_and_publishes_another_clients_ticks(harness):
    harness.simulator()
    world = harness.world
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.1))
    bridge = harness.bridge(passive=True, fixed_delta_seconds=0.02, wait=False)
    clock = harness.ros.watch("/clock", Clock)
    harness.ros.wait(lambda: world.tick() and clock, "the clock")

    expected = []
    for _ in range(10):
        world.tick()
        expected.append(round(world.get_snapshot().timestamp.elapsed_seconds * 1e9))
    clock.first(lambda message: nanoseconds(message.clock) == expected[-1])
    assert [nanoseconds(message.clock) for message in clock[-10:]] == expected
    assert world.get_settings().fixed_delta_seconds == 0.1
    assert bridge.log.count("fixed_delta_seconds: no effect in passive mode") == 1


def test_another_clients_actors_get_topics_and_frames_and_lose_them(harness):
    harness.bridge()
    ros = harness.ros
    vehicle = harness.spawn(
        CAR, carla.Transform(carla.Location(9, 5, 0.05), carla.Rotation(yaw=25)), role_name="hero"
    )
    sensor_pose = carla.Transform(
        carla.Location(1, 2, 3), carla.Rotation(pitch=10, yaw=20, roll=30)
    )
    imu = harness.spawn("sensor.other.imu", sensor_pose, vehicle, role_name="imu")

    assert ros.watch("/carla/hero/imu", Imu).first().header.frame_id == "hero/imu"
    (static,) = ros.latched("/tf_static", TFMessage, lambda message: message.transforms).transforms
    assert (static.header.frame_id, static.child_frame_id) == ("hero", "hero/imu")
    assert xyz(static.transform.translation) == pytest.approx((1, -2, 3), abs=1e-3)
    assert matrix(static.transform.rotation) == pytest.approx(
        rotation_matrix(30, -10, -20), abs=1e-4
    )

    imu.set_transform(
        carla.Transform(sensor_pose.location, carla.Rotation(pitch=10, yaw=20, roll=31))
    )
    rolled = pytest.approx(rotation_matrix(31, -10, -20), abs=1e-4)
    ros.latched(
        "/tf_static", TFMessage, lambda m: matrix(m.transforms[0].transform.rotation) == rolled
    )
    changes = ros.watch("/tf_static", TFMessage)
    ros.publish("/carla/hero/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0, steer=0.2))
    ros.watch("/carla/hero/odometry", Odometry).first(lambda m: m.twist.twist.linear.x > 2)
    assert changes == [], "driving does not change the sensor's pose on its vehicle"

    imu.destroy()
    ros.wait(lambda: not ros.is_published("/carla/hero/imu"), "the sensor's topic to go")
    ros.latched("/tf_static", TFMessage, lambda message: not message.transforms)
    assert ros.is_published("/carla/hero/odometry")
    vehicle.destroy()
    ros.wait(lambda: not ros.is_published("/carla/hero/odometry"), "the ego's topics to go")
