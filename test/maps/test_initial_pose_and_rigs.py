"""Tests of RViz's initial pose on raised roads, and of unusual rigs, through the bridge."""

import math

import carla
import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points

from support import unreal
from support.geometry import matrix, rotation_matrix, xyz
from support.maps import AWKWARD, straight_road
from support.rigs import EGO, at, ego, sensor
from support.ros import nanoseconds


def click(harness, odometry, x, y, z=0):
    """Publish an initial pose as RViz does, and return the odometry ten messages after the move."""
    picked = PoseWithCovarianceStamped()
    picked.pose.pose.position = Point(x=float(x), y=float(y), z=float(z))
    seen = len(odometry)
    harness.ros.publish("/initialpose", picked)
    placed = odometry.first(lambda message: abs(message.pose.pose.position.x - x) < 1, start=seen)
    return odometry.first(start=odometry.index(placed) + 10)


def test_a_click_at_height_zero_puts_the_ego_on_a_raised_road(harness):
    harness.simulator("--map", AWKWARD / "raised-road.xodr")
    harness.bridge(objects=[ego(place=at(5, -1.75, 0.4))], real_time_factor=3)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first()
    harness.actor("ego_vehicle").set_target_velocity(carla.Vector3D(10, 0, 0))
    odometry.first(lambda message: message.twist.twist.linear.x > 5)
    after = click(harness, odometry, 150, -1.75)
    assert xyz(after.pose.pose.position) == pytest.approx((150, -1.75, 7.5), abs=0.3)
    uphill = rotation_matrix(pitch=-math.degrees(math.atan(0.05)))
    assert matrix(after.pose.pose.orientation) == pytest.approx(uphill, abs=0.01)
    assert abs(after.twist.twist.linear.x) < 1, "it may begin to roll back"


def test_a_click_on_stacked_roads_chooses_the_nearest_in_height(harness):
    level = straight_road()
    road = level[level.index("<road ") : level.index("</OpenDRIVE>")]
    decks = "".join(
        road.replace('id="1" junction', f'id="{z}" junction').replace('a="-0.0"', f'a="{z}"')
        for z in (8, 16)
    )
    harness.simulator(opendrive=level.replace(road, road + decks))
    harness.bridge(objects=[ego()], real_time_factor=3)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    for x, given, deck in ((20, 5, 8), (40, 100, 16), (60, 3, 0), (80, 11, 8)):
        after = click(harness, odometry, x, -5, given)
        assert after.pose.pose.position.z == pytest.approx(deck, abs=0.1)


def test_width_and_height_attributes_set_a_cameras_image_size(harness):
    harness.bridge(objects=AWKWARD / "old-camera-size.json")
    image = harness.ros.watch(f"{EGO}/dash/image", Image).first()
    assert (image.width, image.height) == (320, 200)


def test_sensors_that_share_an_id_are_numbered_in_the_files_order(harness):
    bridge = harness.bridge(objects=AWKWARD / "shared-sensor-id.json")
    images = (
        harness.ros.watch(f"{EGO}/{name}/image", Image).first() for name in ("nose", "nose_2")
    )
    assert [image.encoding for image in images] == ["bgra8", "32FC1"]
    assert f"its topics are under {EGO}/nose_2" in bridge.log


@pytest.mark.parametrize("is_like_unreal", [False, True])
def test_whole_sweeps_publishes_one_revolution_per_sensor_tick(harness, is_like_unreal):
    if is_like_unreal:
        unreal.start(harness)
    downwards = {"channels": 1, "upper_fov": -30, "lower_fov": -30, "dropoff_general_rate": 0}
    rates = {"rotation_frequency": 10, "sensor_tick": 0.1, "points_per_second": 3600}
    lidar = sensor(
        "lidar.ray_cast", "lidar", at(z=4), dropoff_zero_intensity=0, **downwards, **rates
    )
    harness.bridge(objects=[ego(lidar)], config={"sensors": {"*/lidar": {"whole_sweeps": True}}})
    point_clouds = harness.ros.watch(f"{EGO}/lidar", PointCloud2).take(8)[2:]
    gaps = np.diff([nanoseconds(point_cloud.header.stamp) for point_cloud in point_clouds])
    assert gaps / 1e9 == pytest.approx(0.1, abs=1e-3)
    for points in map(read_points, point_clouds):
        counts, _ = np.histogram(np.arctan2(points["y"], points["x"]), 8, (-math.pi, math.pi))
        assert counts == pytest.approx(45, abs=2)
