"""Tests large maps, on which the engine moves its own origin away from the map's."""

import numpy as np
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleInfo
from geometry_msgs.msg import Point, Pose
from morai_ros2_msgs.msg import EgoVehicleStatus, GPSMessage
from nav_msgs.msg import Odometry
from pyproj import Proj
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import read_points
from tf2_msgs.msg import TFMessage

from support import unreal
from support.geometry import xyz
from support.maps import LATITUDE, LONGITUDE
from support.rigs import CAR, EGO, at, car, ego, sensor

FAR = at(4100, -5, 0.05, yaw=20)


def wheel_positions(harness, prefix):
    info = harness.ros.latched(f"{prefix}/vehicle_info", CarlaEgoVehicleInfo)
    return np.array([xyz(wheel.position) for wheel in info.wheels])


def test_wheel_positions_and_sensor_poses_are_the_same_as_near_the_origin(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    bridge = harness.bridge(objects=[ego()])
    expected = wheel_positions(harness, EGO)
    assert (np.sign(expected[:, :2]) == [(1, 1), (1, -1), (-1, 1), (-1, -1)]).all()
    assert bridge.stop() == 0

    movable = sensor("other.gnss", "gnss", at(z=2))
    movable["attached_objects"] = [{"type": "actor.pseudo.control", "id": "control"}]
    bridge = harness.bridge(objects=[car("hero", FAR, movable)])
    assert wheel_positions(harness, "/carla/hero") == pytest.approx(expected, abs=0.005)
    odometry = harness.ros.watch("/carla/hero/odometry", Odometry)
    for x, height in ((4100.0, 3.0), (-4100.0, 4.0)):
        harness.ros.publish("/carla/hero/control/set_transform", Pose(position=Point(x=x, y=-5.0)))
        odometry.next(lambda message, x=x: abs(message.pose.pose.position.x - x) < 1)
        static_messages = harness.ros.watch("/tf_static", TFMessage)
        sensor_pose = Pose(position=Point(x=1.0, y=2.0, z=height))
        harness.ros.publish("/carla/hero/gnss/control/set_transform", sensor_pose)
        static_messages.first()
        odometry.take(10)
        for message in static_messages:
            (transform,) = message.transforms
            assert xyz(transform.transform.translation) == pytest.approx((1, 2, height), abs=0.005)
        seen = xyz(harness.actor("gnss").get_location())
        assert seen == pytest.approx((x + 1, 3, height), abs=0.06)
    assert unreal.names(harness) == ["gnss", "hero"]


def test_a_stack_in_lock_step_gets_the_wheels_before_its_first_command(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    harness.bridge(
        objects=[ego(place=FAR)],
        synchronous_mode_wait_for_vehicle_control_command=True,
        control_wait_timeout=0,
    )
    assert np.abs(wheel_positions(harness, EGO)).min() > 0.1
    assert np.abs(wheel_positions(harness, EGO)).max() < 2


def test_a_sweep_stays_whole_while_the_origin_moves(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    attributes = {
        "channels": 4,
        "upper_fov": -10,
        "lower_fov": -25,
        "range": 40,
        "rotation_frequency": 1,
    }
    rig = ego(sensor("lidar.ray_cast", "lidar", at(z=3), **attributes), place=at(1985, -5, 0.05))
    options = {"*/lidar": {"whole_sweeps": True}}
    harness.bridge(objects=[rig], config={"sensors": options}, real_time_factor=5)
    point_clouds = harness.ros.watch(f"{EGO}/lidar", PointCloud2)
    point_clouds.first()
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.6))
    harness.ros.watch(f"{EGO}/odometry", Odometry).first(lambda m: m.pose.pose.position.x > 2003)
    point_clouds.take(2)
    assert max(np.abs(read_points(point_cloud)["x"]).max() for point_cloud in point_clouds) < 60


def test_morais_position_and_fix_are_in_the_map(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    rig = ego(sensor("other.gnss", "gnss"), place=at(4100, -5, 0.05))
    harness.bridge(objects=[rig], module="carla_bridge.adapters.morai")
    status = harness.ros.watch("/ego_vehicle_status", EgoVehicleStatus).first()
    assert 4098 < status.position.x < 4099, "the rear axle"
    fix = harness.ros.watch("/gps", GPSMessage).first()
    plane = Proj(proj="tmerc", lat_0=LATITUDE, lon_0=LONGITUDE, ellps="WGS84")
    assert plane(fix.longitude, fix.latitude) == pytest.approx((4100, -5), abs=0.05)


def test_an_ego_whose_name_loads_no_tiles_gets_one_warning(harness):
    unreal.start(harness, opendrive=unreal.LONG_ROAD)
    gnss = sensor("other.gnss", "gnss")
    rig = [car("truck", FAR, gnss), car("my_hero", at(4000, 5, 0.05), gnss, type_id=CAR)]
    bridge = harness.bridge(objects=[*rig, car("near", at(0, 5, 0.05), gnss)])
    harness.ros.watch("/carla/truck/odometry", Odometry).take(5)
    assert bridge.log.count("goes dormant") == 1
    assert '"truck" goes dormant' in bridge.log
