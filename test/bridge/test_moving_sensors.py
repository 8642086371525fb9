"""Tests of sensors whose values depend on motion: events, optical flow, Doppler and sweeps."""

import itertools

import carla
import numpy as np
import pytest
from carla_msgs.msg import CarlaCollisionEvent, CarlaEgoVehicleControl, CarlaLaneInvasionEvent
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points

from support.geometry import xyz
from support.rigs import CAR, EGO, at, ego, sensor
from support.ros import nanoseconds

SIZE = {"image_size_x": 80, "image_size_y": 60}


def drive(harness, **control):
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first()
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(**control))
    return odometry


def test_a_collision_pushes_backwards_in_the_sensors_frame(harness):
    rig = ego(
        sensor("other.collision", "ahead"),
        sensor("other.collision", "leftward", at(yaw=90)),
        place=at(y=-6, z=0.05, yaw=90),
    )
    harness.bridge(objects=[rig], real_time_factor=2)
    other = harness.spawn(
        CAR, carla.Transform(carla.Location(0, -4, 0.05), carla.Rotation(yaw=-90))
    )
    ahead, leftward = (
        harness.ros.watch(f"{EGO}/{name}", CarlaCollisionEvent) for name in ("ahead", "leftward")
    )
    drive(harness, throttle=1.0)
    event = ahead.first(lambda each: each.other_actor_id == other.id)
    impulse = xyz(event.normal_impulse)
    size = np.linalg.norm(impulse)
    assert size > 500
    assert impulse / size == pytest.approx((-1, 0, 0), abs=0.1)
    assert xyz(leftward.at(event.header.stamp).normal_impulse) / size == pytest.approx(
        (0, 1, 0), abs=0.1
    )


def test_crossing_the_centre_line_and_then_the_edge(harness):
    rig = ego(sensor("other.lane_invasion", "lanes"), place=at(y=-5, z=0.05, yaw=60))
    harness.bridge(objects=[rig], real_time_factor=3)
    events = harness.ros.watch(f"{EGO}/lanes", CarlaLaneInvasionEvent)
    odometry = drive(harness, throttle=0.6)
    centre = events.first()
    assert set(centre.crossed_lane_markings) == {CarlaLaneInvasionEvent.LANE_MARKING_BROKEN}
    assert -3.2 < odometry.at(centre.header.stamp).pose.pose.position.y < -2
    edge = events.first(
        lambda event: CarlaLaneInvasionEvent.LANE_MARKING_SOLID in event.crossed_lane_markings
    )
    assert odometry.at(edge.header.stamp).pose.pose.position.y > 6.5


def test_flow_doppler_and_events_while_driving(harness):
    rig = ego(
        sensor("camera.optical_flow", "flow", at(x=3, z=4, pitch=90, yaw=45), **SIZE),
        sensor("other.radar", "radar", at(x=3, z=2, pitch=30), vertical_fov=10),
        sensor("camera.dvs", "dvs", at(x=3, z=2, pitch=20), **SIZE),
    )
    harness.bridge(objects=[rig], real_time_factor=3)
    flows = harness.ros.watch(f"{EGO}/flow/image", Image)
    radar = harness.ros.watch(f"{EGO}/radar", PointCloud2)
    images = harness.ros.watch(f"{EGO}/dvs/image", Image)
    point_clouds = harness.ros.watch(f"{EGO}/dvs/events", PointCloud2)
    odometry = drive(harness, throttle=0.7)
    moving = odometry.first(lambda message: message.twist.twist.linear.x > 6)
    speed, stamp = moving.twist.twist.linear.x, moving.header.stamp

    # Looking down from 4 m with a focal length of 40 pixels, the road slides down and to the left.
    flow = flows.at(stamp)
    slide = speed * 0.05 * 40 / 4 / np.sqrt(2)
    assert flow.encoding == "32FC2"
    assert np.frombuffer(flow.data, "<f4").reshape(60, 80, 2)[30, 40] == pytest.approx(
        (-slide, slide), rel=0.1
    )

    points = read_points(radar.at(stamp))
    along_road = (points["x"] * np.cos(np.pi / 6) + points["z"] * np.sin(np.pi / 6)) / points[
        "Range"
    ]
    assert len(points) > 10
    assert points["Velocity"] == pytest.approx(-speed * along_road, rel=0.05)

    point_cloud = point_clouds.first(
        lambda each: nanoseconds(each.header.stamp) >= nanoseconds(stamp)
    )
    events = read_points(point_cloud)
    image = images.at(point_cloud.header.stamp)
    assert [(f.name, f.offset) for f in point_cloud.fields] == [
        ("x", 0),
        ("y", 2),
        ("t", 4),
        ("pol", 12),
    ]
    assert events["t"] == pytest.approx(nanoseconds(point_cloud.header.stamp) - 25e6, abs=26e6)
    expected = np.zeros((60, 80, 3), np.uint8)
    for event in events:
        expected[event["y"], event["x"], 2 if event["pol"] else 0] = 255
    assert (image.encoding, image.data.tobytes()) == ("bgr8", expected.tobytes())


def test_whole_sweeps_with_ring_and_time(harness):
    spin = {"channels": 4, "upper_fov": -10, "lower_fov": -25, "range": 40, "rotation_frequency": 5}
    spin |= {
        "points_per_second": 4 * 360 * 5,
        "dropoff_general_rate": 0,
        "dropoff_zero_intensity": 0,
    }
    lidars = [sensor("lidar.ray_cast", name, at(z=3), **spin) for name in ("slam", "whole", "step")]
    options = {
        "*/slam": {"whole_sweeps": True, "fields": "velodyne"},
        "*/whole": {"whole_sweeps": True},
    }
    harness.bridge(objects=[ego(*lidars)], config={"sensors": options}, real_time_factor=3)
    inboxes = [
        harness.ros.watch(f"{EGO}/{name}", PointCloud2) for name in ("slam", "whole", "step")
    ]
    slam, whole, step = (inbox.take(4) for inbox in inboxes)

    assert [{point_cloud.width for point_cloud in each} for each in (slam, whole, step)] == [
        {1440},
        {1440},
        {360},
    ]
    gaps = [
        nanoseconds(b.header.stamp) - nanoseconds(a.header.stamp)
        for a, b in itertools.pairwise(slam)
    ]
    assert gaps == pytest.approx([2e8] * 3, abs=100)
    fields = [(f.name, f.offset, f.datatype) for f in slam[0].fields[4:]]
    assert (fields, slam[0].point_step, slam[0].is_dense) == (
        [("ring", 16, 4), ("time", 18, 7)],
        22,
        True,
    )
    points = read_points(slam[0])
    elevation = np.degrees(np.arctan2(points["z"], np.hypot(points["x"], points["y"])))
    assert elevation == pytest.approx(-25 + 5.0 * points["ring"], abs=0.01)
    swept_degrees = (180 - np.degrees(np.arctan2(points["y"], points["x"])) + 0.5) % 360
    assert points["time"] == pytest.approx(swept_degrees // 90 * 0.05, abs=1e-6)
