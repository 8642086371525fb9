"""Tests of the sensors that are made from a sensor kit's calibration files."""

import math

import numpy as np
import pytest
import yaml
from autoware.lock_step_car import MODULE, LockStepCar
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Imu, NavSatFix, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points
from tf2_msgs.msg import TFMessage

from carla_bridge.adapters.autoware.sensor_kit import read_kit
from carla_bridge.common.errors import UserError
from support.geometry import in_ros_axes, rotation_matrix, xyz
from support.rigs import at, ego, sensor

LIDAR = "/sensing/lidar/top/pointcloud_before_sync"
XYZIRC = [
    ("x", 0, 7),
    ("y", 4, 7),
    ("z", 8, 7),
    ("intensity", 12, 2),
    ("return_type", 13, 2),
    ("channel", 14, 4),
]
AEDT = [("azimuth", 16, 7), ("elevation", 20, 7), ("distance", 24, 7), ("time_stamp", 28, 6)]
BASE = {"base_link": {"sensor_kit_base_link": at(0.9, 0, 2, -0.001, 0.015, -0.0364)}}
FRAMES = {
    "velodyne_top_base_link": at(yaw=1.575),
    "tamagawa/imu_link": at(roll=math.pi, yaw=math.pi),
    "traffic_light_left_camera/camera_link": at(0.05, 0.0175, -0.1),
}


def write_kit(folder, frames=FRAMES, base=BASE):
    (folder := folder / "my kit" / "config").mkdir(parents=True, exist_ok=True)
    (folder / "sensors_calibration.yaml").write_text(yaml.safe_dump(base))
    text = frames if isinstance(frames, str) else yaml.safe_dump({"sensor_kit_base_link": frames})
    (folder / "sensor_kit_calibration.yaml").write_text(text)
    return folder.parent


def transform(pose):
    result = np.eye(4)
    result[:3, :3] = rotation_matrix(*(math.degrees(pose[it]) for it in ("roll", "pitch", "yaw")))
    result[:3, 3] = [pose[axis] for axis in "xyz"]
    return result


def pose_of(actor):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = in_ros_axes(actor.get_transform())
    return result


def fields(point_cloud):
    return [(it.name, it.offset, it.datatype) for it in point_cloud.fields]


@pytest.mark.any_server
def test_the_shipped_kit_has_autowares_names_frames_and_layout(harness):
    car, ros = LockStepCar(harness), harness.ros
    point_clouds = ros.watch(LIDAR, PointCloud2, qos_profile_sensor_data)
    imu = ros.watch("/sensing/imu/tamagawa/imu_raw", Imu)
    infos = ros.watch("/sensing/camera/CAM_BACK/camera_info", CameraInfo)
    poses = ros.watch("/sensing/gnss/pose_with_covariance", PoseWithCovarianceStamped)
    transforms = ros.watch("/tf", TFMessage)
    car.until(lambda: point_clouds and imu and infos and poses)
    (offered,) = ros.node.get_publishers_info_by_topic(LIDAR)
    assert offered.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    frames = [it[0].header.frame_id for it in (point_clouds, imu, infos, poses)]
    assert frames == ["velodyne_top", "tamagawa/imu_link", "CAM_BACK/camera_optical_link", "map"]
    assert infos[0].k[0] == pytest.approx(800 / math.tan(math.radians(55)))
    assert (fields(point_clouds[0]), point_clouds[0].point_step) == (XYZIRC, 16)
    points = read_points(point_clouds[0])
    level = np.hypot(points["x"], points["y"])
    elevations = np.degrees(np.arctan2(points["z"], level))
    assert elevations == pytest.approx(-30 + points["channel"] * (40 / 63), abs=0.01)
    attenuated = 255 * np.exp(-0.004 * np.hypot(level, points["z"]))
    assert points["intensity"] == pytest.approx(attenuated, abs=0.51)
    assert np.median(points["z"][points["channel"] == 20]) == pytest.approx(-1.8777, abs=0.03)
    assert np.histogram(np.arctan2(points["y"], points["x"]), 8)[0].min() > 300
    static = ros.latched("/tf_static", TFMessage, lambda it: it.transforms).transforms
    assert [(it.header.frame_id, it.child_frame_id) for it in static] == [
        ("base_link", "ego_vehicle")
    ]
    assert not transforms


def test_a_users_kit_is_mounted_from_the_rear_axle(harness):
    topic = "/sensing/lidar/top/pointcloud_raw_ex"
    config = {
        "topics": {"/carla/*/lidar_top": topic},
        "sensors": {"*/lidar_top": {"fields": "xyzircaedt"}},
    }
    harness.simulator()
    point_clouds = harness.ros.watch(topic, PointCloud2)
    own = [
        sensor("lidar.ray_cast", "lidar_top", at(z=9), channels=16),
        sensor("other.gnss", "mine"),
    ]
    objects = [ego(*own, place=at(y=-5, yaw=25))]
    harness.bridge(
        module=MODULE, objects=objects, config=config, sensor_kit=write_kit(harness.folder)
    )
    point_cloud = point_clouds.first()
    assert (fields(point_cloud), point_cloud.point_step) == ([*XYZIRC, *AEDT], 32)
    points = read_points(point_cloud)
    assert (points["channel"].max() < 16, points["time_stamp"].any()) == (True, False)
    level = points["distance"] * np.cos(points["elevation"])
    assert level * np.sin(points["azimuth"]) == pytest.approx(points["y"], abs=1e-3)

    point_clouds.take(2)
    vehicle = harness.actor("ego_vehicle")
    base = pose_of(vehicle)
    hubs = [xyz(it.position) / 100 * (1, -1, 1) for it in vehicle.get_physics_control().wheels[2:]]
    base[:2, 3] = np.mean(hubs, axis=0)[:2]
    base = base @ transform(BASE["base_link"]["sensor_kit_base_link"])
    names = ("lidar_top", "imu_tamagawa", "camera_traffic_light_left")
    for name, pose in zip(names, FRAMES.values(), strict=True):
        expected = base @ transform(pose) @ transform(at(z=0.0377 * (name == "lidar_top")))
        assert pose_of(harness.actor(name)) == pytest.approx(expected, abs=2e-3)
    static = harness.ros.latched("/tf_static", TFMessage, lambda it: len(it.transforms) > 1)
    assert {it.child_frame_id for it in static.transforms} == {"ego_vehicle", "ego_vehicle/mine"}


def test_a_kits_only_gnss_and_imu_publish_on_autowares_topics(harness):
    kit = write_kit(harness.folder, {"ublox/gnss_link": at(), "xsens_link": at(roll=math.pi)})
    harness.simulator()
    fixes = harness.ros.watch("/sensing/gnss/ublox/nav_sat_fix", NavSatFix)
    imu = harness.ros.watch("/sensing/imu/tamagawa/imu_raw", Imu)
    harness.bridge(module=MODULE, objects=[ego()], sensor_kit=kit)
    assert fixes.first().header.frame_id == "ublox/gnss_link"
    reading = imu.take(20)[-1]
    assert reading.header.frame_id == "xsens_link"
    assert reading.linear_acceleration.z == pytest.approx(-9.81, abs=0.5)


def test_an_optical_camera_of_a_stated_kind_is_mounted_upright(harness):
    frames = {"nose": at(roll=-math.pi / 2, yaw=-math.pi / 2)}
    kit = write_kit(harness.folder, frames, {"base_link": {"sensor_kit_base_link": at(z=2)}})
    harness.simulator()
    infos = harness.ros.watch("/carla/ego_vehicle/camera_nose/camera_info", CameraInfo)
    objects = [ego(sensor("camera.rgb", "camera_nose", image_size_x=8, image_size_y=8))]
    bridge = harness.bridge(
        module=MODULE, objects=objects, config={}, sensor_kit=kit, sensor_kit_frames="nose=camera"
    )
    assert infos.take(2)[-1].header.frame_id == "nose"
    camera, vehicle = (pose_of(harness.actor(it)) for it in ("camera_nose", "ego_vehicle"))
    assert camera[:3, :3] == pytest.approx(vehicle[:3, :3], abs=0.01)
    assert "read as the camera's optical frame" in bridge.log


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ("", "has no frames"),
        ("sensor_kit_base_link: [", "sensor_kit_calibration.yaml"),
        ({"gnss_link": {"x": 1}}, 'gnss_link: "y" is missing'),
        ({"gnss_link": at(x="1,5")}, "gnss_link.x: expected a number"),
        ({"gnss_link": at(z=math.nan)}, "gnss_link.z: expected a number"),
        ({"gnss_link": at(yaw=90)}, "gnss_link.yaw: expected radians"),
        ({"a b/imu_link": at()}, "not a valid frame"),
        ({"sensor_kit_base_link": at()}, "already has a pose"),
        ({"gnss_link": at(), "gnss_base_link": at()}, "also the sensor"),
        (yaml.safe_dump({"kit": {"gnss_link": at()}}), 'its parent "kit" does not lead'),
        (yaml.safe_dump({"a": {"b": at()}, "b": {"a": at()}}), "does not lead to base_link"),
        ({f"camera{n}/camera_link": at() for n in range(200)}, "limit of 200 frames"),
    ],
)
def test_a_broken_calibration_file_is_refused_with_its_cause(tmp_path, frames, cause):
    with pytest.raises(UserError, match=cause):
        list(read_kit(str(write_kit(tmp_path, frames)), 0.05, pytest.fail))


def test_check_reads_the_kit_beside_a_config_file(harness):
    write_kit(harness.folder, {**FRAMES, "mystery_link": at()})
    check = harness.start(
        "carla_bridge.tools.cli.check",
        harness.file(
            "a.yaml", {"sensor_kit": "my kit", "objects_definition_file": "autoware_objects.json"}
        ),
    )
    assert (check.wait(), "mystery_link: skipped" in check.log) == (0, True)
    check = harness.start("carla_bridge.tools.cli.check", "autoware.yaml")
    assert (check.wait(), "warning" in check.log) == (0, False)
