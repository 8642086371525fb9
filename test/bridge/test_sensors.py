"""Tests of the camera, lidar, IMU and GNSS on a tilted vehicle, beside a box at a known pose."""

import math

import carla
import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo, Image, Imu, NavSatFix, NavSatStatus, PointCloud2
from sensor_msgs_py.point_cloud2 import read_points
from tf2_msgs.msg import TFMessage

from support.geometry import matrix, rotation_matrix, xyz
from support.maps import LATITUDE, LONGITUDE
from support.rigs import CAR, EGO, at, ego, sensor

# High above the map, so that the box is all that there is within range.
POSITION = np.array([10.0, 4.0, 150.0])
TILT = {"roll": 8, "pitch": -12, "yaw": 25}
SENSOR_OFFSET = np.array([3.0, 0.5, 2.0])
SENSOR_TILT = {"roll": 5, "pitch": 10, "yaw": -15}
SENSOR_AXES = rotation_matrix(**TILT) @ rotation_matrix(**SENSOR_TILT)
SENSOR_POSITION = POSITION + rotation_matrix(**TILT) @ SENSOR_OFFSET
BOX_POSITION = SENSOR_POSITION + SENSOR_AXES @ (14, 5, 0)


@pytest.fixture(scope="module")
def scene(shared_harness):
    harness = shared_harness
    sensor_pose = at(*SENSOR_OFFSET, **SENSOR_TILT)
    rig = ego(
        sensor("camera.rgb", "camera", sensor_pose, image_size_x=160, image_size_y=90, fov=80),
        sensor(
            "lidar.ray_cast",
            "lidar",
            sensor_pose,
            range=25,
            rotation_frequency=20,
            points_per_second=200000,
        ),
        sensor("other.imu", "imu", sensor_pose),
        sensor("other.gnss", "gnss", sensor_pose),
    )
    harness.bridge(objects=[rig])
    vehicle = harness.actor("ego_vehicle")
    box = harness.spawn(CAR, carla.Transform(carla.Location(50, 5, 0.1)), role_name="box")
    for actor, position, rotation in (
        (vehicle, POSITION, (12, -25, 8)),
        (box, BOX_POSITION, (0, 0, 0)),
    ):
        actor.set_simulate_physics(False)
        actor.set_transform(
            carla.Transform(carla.Location(*(position * (1, -1, 1))), carla.Rotation(*rotation))
        )
    harness.ros.wait(lambda: box.get_location().z > 100, "the teleport")
    harness.box = box
    harness.box_centre = BOX_POSITION + xyz(box.bounding_box.location)
    harness.box_extent = xyz(box.bounding_box.extent)
    return harness


def static_transform_of(scene, frame):
    static = scene.ros.latched("/tf_static", TFMessage).transforms
    (found,) = (each for each in static if each.child_frame_id == frame)
    assert found.header.frame_id == "ego_vehicle"
    return matrix(found.transform.rotation), xyz(found.transform.translation)


def test_sensor_poses_are_on_tf_static_and_the_cameras_frame_is_optical(scene):
    rotation, position = static_transform_of(scene, "ego_vehicle/lidar")
    assert position == pytest.approx(SENSOR_OFFSET)
    assert rotation == pytest.approx(rotation_matrix(**SENSOR_TILT))
    forward, left, up = rotation_matrix(**SENSOR_TILT).T
    optical, _ = static_transform_of(scene, "ego_vehicle/camera")
    assert optical == pytest.approx(np.column_stack([-left, -up, forward]))


def test_lidar_points_lie_on_the_box(scene):
    point_cloud = scene.ros.watch(f"{EGO}/lidar", PointCloud2).first()
    assert [(f.name, f.offset) for f in point_cloud.fields] == [
        ("x", 0),
        ("y", 4),
        ("z", 8),
        ("intensity", 12),
    ]
    assert (point_cloud.point_step, point_cloud.height, point_cloud.header.frame_id) == (
        16,
        1,
        "ego_vehicle/lidar",
    )
    points = read_points(point_cloud)
    local = np.column_stack([points[axis] for axis in "xyz"])
    assert points["intensity"] == pytest.approx(
        np.exp(-0.004 * np.linalg.norm(local, axis=1)), abs=1e-4
    )
    far = local[np.linalg.norm(local, axis=1) > 8]
    from_box = np.abs(far @ SENSOR_AXES.T + SENSOR_POSITION - scene.box_centre)
    assert len(far) > 10
    assert (from_box < scene.box_extent + 0.01).all()


def test_the_box_is_in_the_pixel_that_the_calibration_predicts(scene):
    infos = scene.ros.watch(f"{EGO}/camera/camera_info", CameraInfo)
    infos.first()
    image = scene.ros.watch(f"{EGO}/camera/image", Image).first()
    info = infos.at(image.header.stamp)
    focal = 80 / math.tan(math.radians(40))
    assert info.k == pytest.approx([focal, 0, 80, 0, focal, 45, 0, 0, 1])
    assert info.p == pytest.approx([focal, 0, 80, 0, 0, focal, 45, 0, 0, 0, 1, 0])
    assert (info.header, info.width, info.height) == (image.header, 160, 90)
    assert (image.encoding, image.step, image.header.frame_id) == (
        "bgra8",
        640,
        "ego_vehicle/camera",
    )

    optical = rotation_matrix(**TILT) @ static_transform_of(scene, "ego_vehicle/camera")[0]
    u, v, w = info.k.reshape(3, 3) @ ((scene.box_centre - SENSOR_POSITION) @ optical)
    column, row = int(u / w), int(v / w)
    pixels = np.reshape(image.data, (90, 160, 4)).astype(int)
    here = pixels[row, column]
    mirror_image = pixels[row, 159 - column]
    beside = pixels[row, 150 - column]
    assert column < 60
    assert np.abs(here - mirror_image).max() > 30 > np.abs(beside - mirror_image).max()


def test_an_imu_at_rest_measures_gravity_in_its_own_axes(scene):
    reading = scene.ros.watch(f"{EGO}/imu", Imu).take(4)[-1]
    assert xyz(reading.linear_acceleration) == pytest.approx((0, 0, 9.81) @ SENSOR_AXES, abs=1e-3)
    assert xyz(reading.angular_velocity) == pytest.approx((0, 0, 0), abs=1e-6)
    assert matrix(reading.orientation) == pytest.approx(SENSOR_AXES, abs=1e-5)


def test_a_fix_is_the_sensors_position_on_the_globe(scene):
    fix = scene.ros.watch(f"{EGO}/gnss", NavSatFix).first()
    metres_per_degree = math.radians(6378137) * 0.9996
    east = (fix.longitude - LONGITUDE) * metres_per_degree * math.cos(math.radians(LATITUDE))
    # CARLA 0.9.16 has latitude rising along its own +y, which is -y in ROS.
    north = (fix.latitude - LATITUDE) * metres_per_degree
    assert (east, -north, fix.altitude) == pytest.approx(SENSOR_POSITION, abs=0.02)
    assert fix.status.status == NavSatStatus.STATUS_FIX
