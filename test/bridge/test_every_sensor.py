"""Tests of the camera types, semantic lidar, radar, obstacle sensor and noise covariances.

The sensors face a box at a known position.
"""

import io
import math

import carla
import numpy as np
import pytest
from carla_msgs.msg import CarlaActorInfo
from PIL import Image as Pillow
from sensor_msgs.msg import CompressedImage, Image, Imu, NavSatFix, PointCloud2, Range
from sensor_msgs_py.point_cloud2 import read_points

from support.geometry import xyz
from support.rigs import CAR, EGO, at, ego, sensor

# The box stands ahead and to the left of the sensors, high above everything else.
HEIGHT, SENSOR_X, AHEAD, LEFT = 200, 3.0, 12.0, 2.0
SIZE = {"image_size_x": 120, "image_size_y": 80}
CAR_TAG, SKY_TAG = 14, 11


@pytest.fixture(scope="module")
def scene(shared_harness):
    harness = shared_harness
    sensor_pose = at(SENSOR_X, 0, 0.4)
    spinning = {"range": 30, "rotation_frequency": 20, "points_per_second": 200000}
    noise = {"noise_accel_stddev_x": 0.5, "noise_gyro_stddev_z": 0.1}
    rig = ego(
        *(
            sensor(f"camera.{camera_type}", camera_type, sensor_pose, **SIZE)
            for camera_type in ("depth", "normals", "rgb")
        ),
        sensor("camera.rgb", "rgb8", sensor_pose, **SIZE),
        sensor("camera.rgb", "bgr8", sensor_pose, **SIZE),
        sensor("camera.semantic_segmentation", "semantic", sensor_pose, **SIZE),
        sensor("camera.instance_segmentation", "instance", sensor_pose, **SIZE),
        sensor("lidar.ray_cast_semantic", "lidar", sensor_pose, **spinning),
        sensor("other.radar", "radar", sensor_pose, horizontal_fov=60, points_per_second=20000),
        sensor("other.obstacle", "obstacle", at(SENSOR_X, LEFT, 0.4), distance=20, hit_radius=0.25),
        sensor("other.imu", "imu", **noise),
        sensor(
            "other.gnss", "gnss", noise_lat_stddev=1e-5, noise_lon_stddev=1e-5, noise_alt_stddev=3
        ),
    )
    options = {"*/rgb8": {"encoding": "rgb8", "compressed": True}, "*/bgr8": {"encoding": "bgr8"}}
    harness.bridge(objects=[rig], config={"sensors": options})
    harness.box = harness.spawn(CAR, carla.Transform(carla.Location(50, 5, 0.1)), role_name="box")
    for actor, x, y in (
        (harness.actor("ego_vehicle"), 0, 0),
        (harness.box, SENSOR_X + AHEAD, -LEFT),
    ):
        actor.set_simulate_physics(False)
        actor.set_transform(carla.Transform(carla.Location(x, y, HEIGHT)))
    harness.ros.wait(lambda: harness.box.get_location().z > 100, "the teleport")
    box = harness.box.bounding_box
    harness.gap = AHEAD + box.location.x - box.extent.x
    harness.pixel = (40, int(60 - 60 * LEFT / harness.gap))
    return harness


def first_image(scene, topic, encoding, element):
    inbox = scene.ros.watch(f"{EGO}/{topic}", Image)
    image = inbox.first()
    inbox.close()
    assert (image.encoding, image.width, image.height) == (encoding, 120, 80)
    return np.frombuffer(image.data, element).reshape(80, 120, -1)


def layout(point_cloud):
    return " ".join(
        f"{field.name}@{field.offset}" for field in point_cloud.fields
    ), point_cloud.point_step


def test_depth_is_in_metres_along_the_optical_axis(scene):
    depth = first_image(scene, "depth/image", "32FC1", "<f4")
    assert depth[scene.pixel] == pytest.approx(scene.gap, abs=0.1)
    assert depth[0, 0] == pytest.approx(1000)


def test_segmentation_has_the_palette_and_the_class_ids(scene):
    colours = first_image(scene, "semantic/image", "bgra8", "u1")
    classes = first_image(scene, "semantic/class_ids", "mono8", "u1")
    assert (classes[scene.pixel], classes[0, 0]) == (CAR_TAG, SKY_TAG)
    assert colours[scene.pixel].tolist() == [142, 0, 0, 255]
    assert colours[0, 0].tolist() == [180, 130, 70, 255]


def test_instances_are_actor_ids(scene):
    assert first_image(scene, "instance/instance_ids", "mono16", "<u2")[scene.pixel] == scene.box.id
    assert first_image(scene, "instance/class_ids", "mono8", "u1")[scene.pixel] == CAR_TAG
    blue, green, red, _ = first_image(scene, "instance/image", "bgra8", "u1")[scene.pixel].tolist()
    assert (red, green + 256 * blue) == (CAR_TAG, scene.box.id)


def test_normals_are_the_servers_own_bytes(scene):
    seen, actor = [], scene.actor("normals")
    actor.listen(lambda image: seen.append(bytes(image.raw_data)))
    scene.ros.wait(lambda: seen, "the other client's image")
    actor.stop()
    normals = first_image(scene, "normals/image", "bgra8", "u1")
    assert normals.tobytes() == seen[0]
    assert (normals[scene.pixel] != normals[0, 0]).any()


def test_other_encodings_and_jpeg_show_the_same_image(scene):
    bgr = first_image(scene, "rgb/image", "bgra8", "u1")[..., :3]
    assert bgr[0, 0, 0] > bgr[0, 0, 2], "the sky is blue"
    assert (first_image(scene, "bgr8/image", "bgr8", "u1") == bgr).all()
    assert (first_image(scene, "rgb8/image", "rgb8", "u1") == bgr[..., ::-1]).all()
    jpeg = scene.ros.watch(f"{EGO}/rgb8/image/compressed", CompressedImage).first()
    decoded = np.asarray(Pillow.open(io.BytesIO(jpeg.data), formats=[jpeg.format]), int)
    assert np.abs(decoded - bgr[..., ::-1]).mean() < 3
    assert not scene.ros.is_published(f"{EGO}/rgb/image/compressed")


def test_semantic_points_name_the_box_on_the_left(scene):
    point_cloud = scene.ros.watch(f"{EGO}/lidar", PointCloud2).first()
    assert layout(point_cloud) == ("x@0 y@4 z@8 CosAngle@12 ObjIdx@16 ObjTag@20", 24)
    points = read_points(point_cloud)
    on_box = points[points["ObjIdx"] == scene.box.id]
    assert set(on_box["ObjTag"]) == {CAR_TAG}
    assert on_box["x"].min() == pytest.approx(scene.gap, abs=0.1)
    assert np.median(on_box["y"]) == pytest.approx(LEFT, abs=0.4)


def test_radar_azimuth_is_positive_to_the_left(scene):
    point_cloud = scene.ros.watch(f"{EGO}/radar", PointCloud2).first()
    assert layout(point_cloud) == (
        "x@0 y@4 z@8 Range@12 Velocity@16 AzimuthAngle@20 ElevationAngle@28",
        32,
    )
    points = read_points(point_cloud)
    assert points["x"].min() == pytest.approx(scene.gap, abs=0.1)
    assert points["y"].min() > 0.5
    assert points["AzimuthAngle"] == pytest.approx(np.arctan2(points["y"], points["x"]), abs=1e-5)
    assert points["ElevationAngle"] == pytest.approx(
        np.arcsin(points["z"] / points["Range"]), abs=1e-5
    )
    assert points["Velocity"] == pytest.approx(0)


def test_an_obstacle_has_a_range_and_an_actor(scene):
    found = scene.ros.watch(f"{EGO}/obstacle", Range).first()
    assert (found.range, found.max_range) == pytest.approx((scene.gap - 0.25, 20), abs=0.1)
    assert scene.ros.watch(f"{EGO}/obstacle/actor", CarlaActorInfo).first().id == scene.box.id


def test_covariances_follow_the_noise(scene):
    readings = scene.ros.watch(f"{EGO}/imu", Imu).take(40)
    assert readings[0].linear_acceleration_covariance == pytest.approx([0.25, *[0] * 8])
    assert readings[0].angular_velocity_covariance == pytest.approx([*[0] * 8, 0.01])
    assert 0.25 < np.std([xyz(each.linear_acceleration)[0] for each in readings]) < 0.85
    fix = scene.ros.watch(f"{EGO}/gnss", NavSatFix).first()
    east, north, up = np.sqrt(fix.position_covariance[::4])
    assert (east, north, up) == pytest.approx(
        (1.113 * math.cos(math.radians(48)), 1.113, 3), abs=0.01
    )
