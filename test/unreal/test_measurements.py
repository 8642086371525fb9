"""Tests sensors on a server that, like Unreal, computes measurements from earlier states."""

import itertools
from contextlib import closing

import carla
import numpy as np
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, NavSatFix, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points

from support import unreal
from support.geometry import xyz
from support.maps import straight_road
from support.rigs import CAR, EGO, at, ego, sensor
from support.ros import nanoseconds
from support.tampering import Tamperer

RGB = 13
TINY = {"image_size_x": 40, "image_size_y": 30}


def cruise(harness, speed):
    harness.actor("ego_vehicle").enable_constant_velocity(carla.Vector3D(speed, 0, 0))
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first(lambda message: message.twist.twist.linear.x > 0.99 * speed)
    odometry.take(3)
    return odometry


def teleport(harness, odometry, x):
    harness.ros.publish(f"{EGO}/control/set_transform", Pose(position=Point(x=x, y=-5.0)))
    odometry.next(lambda message: abs(message.pose.pose.position.x - x) < 3)


def test_invalid_data_after_listening_a_teleport_or_an_origin_shift_is_discarded(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    rig = ego(
        sensor("other.imu", "imu", at(x=2, z=2)),
        sensor("other.radar", "radar", at(x=3, z=2, pitch=20), vertical_fov=1, horizontal_fov=1),
        place=at(100, -5, 0.05),
    )
    harness.bridge(objects=[rig], real_time_factor=3)
    ros, odometry, readings, point_clouds = harness.ros, cruise(harness, 10), [], []
    reports = ros.watch("/diagnostics", DiagnosticArray)

    def discarded():
        report = reports.take(2)[1]
        return [unreal.counts(report, name)["discarded"] for name in ("imu", "radar")]

    for is_last in (False, True):
        imu, radar = ros.watch(f"{EGO}/imu", Imu), ros.watch(f"{EGO}/radar", PointCloud2)
        imu.take(5), radar.take(5)
        if is_last:
            assert discarded() == [4, 2]
            teleport(harness, odometry, -300.0)
            odometry.take(3)
            harness.actor("ego_vehicle").set_location(carla.Location(1990, 5, 0))
            odometry.next(lambda message: message.pose.pose.position.x > 2005)
            assert discarded() == [10, 5]
        readings += imu
        point_clouds += radar
        imu.close(), radar.close()
        reports.next(lambda report: unreal.counts(report, "imu")["state"] == "not read")

    forces = np.array([xyz(each.linear_acceleration) for each in readings])
    assert np.abs(forces - (0, 0, 9.81)).max() < 0.5
    speeds = np.concatenate([read_points(each)["Velocity"] for each in point_clouds])
    assert speeds == pytest.approx(-10 * np.cos(np.radians(20)), abs=0.1)


def test_an_event_cameras_burst_for_a_gap_is_discarded(harness):
    unreal.start(harness, opendrive="")
    rig = ego(sensor("camera.dvs", "dvs", at(x=3, z=2), **TINY))
    del rig["spawn_point"]
    harness.bridge(objects=[rig])
    cruise(harness, 1)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    for _ in range(2):
        inbox = harness.ros.watch(f"{EGO}/dvs/events", PointCloud2)
        for point_cloud in inbox.take(3):
            assert (
                nanoseconds(point_cloud.header.stamp) - read_points(point_cloud)["t"].min() < 51e6
            )
        inbox.close()
        report = reports.next(lambda report: unreal.counts(report, "dvs")["state"] == "not read")
    assert unreal.counts(report, "dvs")["discarded"] == 2


def test_a_crash_shows_its_spike(harness):
    unreal.start(harness)
    harness.bridge(objects=[ego(sensor("other.imu", "imu", at(x=2, z=2)))], real_time_factor=3)
    wall = harness.spawn(CAR, carla.Transform(carla.Location(25, 5, 0)))
    wall.set_simulate_physics(False)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    readings.take(3)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=1.0))
    readings.first(lambda reading: reading.linear_acceleration.x < -60)
    readings.take(5)
    stamps = [nanoseconds(reading.header.stamp) for reading in readings]
    assert max(np.diff(stamps)) < 51e6


def test_a_stack_in_lock_step_that_answers_the_imu_gets_past_a_teleport(harness):
    unreal.start(harness)
    harness.bridge(
        objects=[ego(sensor("other.imu", "imu"))],
        synchronous_mode_wait_for_vehicle_control_command=True,
        control_wait_timeout=0,
    )
    ros = harness.ros
    commands = ros.publisher(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl)
    ros.node.create_subscription(
        Imu, f"{EGO}/imu", lambda m: commands.publish(CarlaEgoVehicleControl(header=m.header)), 10
    )
    odometry = ros.watch(f"{EGO}/odometry", Odometry)
    odometry.take(8)
    teleport(harness, odometry, 50.0)
    assert odometry.take(8)[-1].pose.pose.position.x == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(("hertz", "field_of_view"), [(5, 360), (10, 120), (7, 360)])
def test_each_point_cloud_is_one_revolution_though_the_lidar_reports_no_angle(
    harness, hertz, field_of_view
):
    unreal.start(harness)
    attributes = {"channels": 4, "upper_fov": -10, "lower_fov": -25, "range": 40}
    attributes |= {"rotation_frequency": hertz, "horizontal_fov": field_of_view}
    attributes |= {"points_per_second": 4 * 360 * hertz, "dropoff_general_rate": 0}
    lidar = sensor("lidar.ray_cast", "lidar", at(z=3), dropoff_zero_intensity=0, **attributes)
    options = {"*/lidar": {"whole_sweeps": True}}
    harness.bridge(objects=[ego(lidar)], config={"sensors": options}, real_time_factor=5)
    for point_cloud in harness.ros.watch(f"{EGO}/lidar", PointCloud2).take(8):
        points = read_points(point_cloud)
        columns = np.degrees(np.arctan2(points["y"], points["x"])) * 360 / field_of_view
        assert np.bincount(np.rint(columns).astype(int) % 360).tolist() == [4] * 360


def test_sensor_tick_gets_one_warning_with_the_fix_and_a_longer_gap_is_not_a_miss(harness):
    unreal.start(harness)
    slow = [
        sensor(f"other.{sensor_type}", sensor_type, sensor_tick=0.1)
        for sensor_type in ("imu", "gnss")
    ]
    bridge = harness.bridge(objects=[ego(*slow)], real_time_factor=5, sensor_timeout=500)
    harness.ros.watch(f"{EGO}/imu", Imu).take(5)
    fixes = harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(20)
    gaps = np.diff([nanoseconds(fix.header.stamp) for fix in fixes])
    assert set(np.rint(gaps / 50e6)) == {2, 3}
    assert bridge.log.count("sensor_tick above the step") == 1
    assert f"topics: {{{EGO}/imu: {{rate: 10}}}}" in bridge.log
    assert "missed" not in bridge.log


def test_a_late_image_has_the_stamp_of_its_frame(harness):
    """With the server's own timestamps, the stamps would skip a frame when images become late."""
    harness.simulator("--like", "0.9.15", "--stall", 0)
    with closing(Tamperer(harness.port, RGB)) as proxy:
        rig = ego(sensor("camera.rgb", "camera", **TINY))
        bridge = harness.bridge(objects=[rig], port=proxy.port, sensor_timeout=0.3)
        images = harness.ros.watch(f"{EGO}/camera/image", Image)
        images.first()
        proxy.lag = 3
        bridge.wait_for_log("missed the deadline")
        images.take(8)
        proxy.lag = 0
        images.take(8)
        bridge.stop()
    stamps = [nanoseconds(image.header.stamp) for image in images]
    assert {round(b - a, -3) for a, b in itertools.pairwise(stamps)} == {50_000_000}


@pytest.mark.parametrize(("release", "status"), [("0.9.15", 1), ("0.9.16", 0)])
def test_an_imu_without_a_parent_is_refused_where_it_crashes_the_server(harness, release, status):
    unreal.start(harness, release)
    bridge = harness.bridge(objects=[sensor("other.imu", "imu", at(z=1))], wait=not status)
    assert (bridge.wait() if status else bridge.stop()) == status
    assert bridge.log.count("an IMU without a parent crashes CARLA 0.9.15") == 1
    assert harness.server.process.poll() is None


def test_a_georeference_that_carla_ignores_gets_one_warning(harness):
    road = straight_road().replace("+proj=tmerc +lat_0=48.0 +lon_0=11.0", "+proj=utm +zone=32")
    unreal.start(harness, opendrive=road)
    bridge = harness.bridge(objects=[ego(sensor("other.gnss", "gnss"))])
    fix = harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(3)[-1]
    assert (fix.latitude, fix.longitude) == pytest.approx((42, 2), abs=0.001)
    assert bridge.log.count('georeference "+proj=utm +zone=32"') == 1
