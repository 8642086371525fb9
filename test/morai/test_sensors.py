"""Tests of the shipped topic names, /gps and /map_spec, moving sensors and saving their data."""

import io
import math

import numpy as np
import pytest
import yaml
from morai.client import MoraiClient
from morai_ros2_msgs import msg, srv
from PIL import Image
from sensor_msgs.msg import CompressedImage, Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from carla_bridge.common.share import packaged_config
from support.geometry import in_ros_axes, matrix, rotation_matrix, xyz
from support.maps import LATITUDE, LONGITUDE
from support.rigs import at, ego, sensor

SENSORS = (
    sensor("camera.rgb", "rgb_front", at(x=2, z=2), image_size_x=64, image_size_y=48),
    sensor("lidar.ray_cast", "lidar", at(z=2.4), channels=4, range=40, rotation_frequency=20),
    sensor("other.imu", "imu"),
    sensor("other.gnss", "gnss", at(x=1, z=2), noise_alt_bias=0.5),
)


def metres_per_degree(latitude):
    """Return the metres per degree north and east, on the GRS80 and WGS84 ellipsoids."""
    radius, squared = 6378137.0, 0.00669438
    w = math.sqrt(1 - squared * math.sin(math.radians(latitude)) ** 2)
    return np.radians(
        [radius * (1 - squared) / w**3, radius / w * math.cos(math.radians(latitude))]
    )


@pytest.fixture(scope="module")
def client(shared_harness):
    folder = shared_harness.folder / "saved"
    config = packaged_config() / "morai.yaml"
    return MoraiClient(shared_harness, [ego(*SENSORS)], config=config, save_folder=folder)


def save(client, folder, name=""):
    request = msg.SaveSensorData(
        is_custom_file_name=bool(name), custom_file_name=name or "unused", file_dir=str(folder)
    )
    client.send("/save_sensor_data", request)
    client.step(3)


def test_the_shipped_config_names_the_sensors_as_morai_does(client):
    jpeg = client.watch("/image_jpeg/compressed", CompressedImage)()
    image = Image.open(io.BytesIO(jpeg.data))
    assert (image.format, image.size) == ("JPEG", (64, 48))
    point_cloud = client.watch("/velodyne_points", PointCloud2)()
    assert point_cloud.header.frame_id == "velodyne"
    assert "ring" in [field.name for field in point_cloud.fields]
    assert client.watch("/imu", Imu)().linear_acceleration.z == pytest.approx(9.81, abs=0.1)


def test_gps_is_the_receivers_position_with_north_along_y(client):
    latest = client.watch("/gps", msg.GPSMessage)
    client.reset(100, 8, yaw=90)
    client.step(2)
    fix, (_, position) = latest(), in_ros_axes(client.actor("gnss").get_transform())
    degrees = np.array([fix.latitude - LATITUDE, fix.longitude - LONGITUDE])
    assert degrees * metres_per_degree(LATITUDE) == pytest.approx(position[1::-1], abs=0.01)
    assert fix.altitude == pytest.approx(position[2] + 0.5, abs=1e-3)
    assert (fix.east_offset, fix.north_offset, fix.status) == (0, 0, 1)


def test_map_spec_is_the_maps_georeference(client):
    spec = client.ros.call("/map_spec", srv.MapSpec).response
    assert (spec.plane_coordinate_system, spec.utm_num, spec.scale_factor) == (1, 0, 1)
    assert (spec.central_latitude, spec.central_meridian) == (LATITUDE, LONGITUDE)
    assert spec.ellipse in ("WGS84", "GRS80")


def poses(numbers, **columns):
    names = ("pose_x", "pose_y", "pose_z", "roll", "pitch", "yaw")
    zeros = {name: [0.0] * len(numbers) for name in names}
    return msg.SensorPosControl(sensor_index=numbers, **(zeros | columns))


def test_a_sensors_new_pose_is_relative_to_the_rear_axle_and_its_transform_follows(client):
    client.reset(0, -5, yaw=90)
    moved = poses([3], pose_x=[3.0], pose_y=[0.5], pose_z=[1.0], pitch=[0.2], yaw=[math.pi / 4])
    client.send("/sensor_pos_control", moved)
    client.send("/sensor_pos_control", poses([3, 5]))
    client.send("/sensor_pos_control", poses([3], yaw=[]))
    client.send("/sensor_pos_control", poses([3, 1], roll=[0.0, math.nan]))
    client.wait_for_refusal(r"no sensor 5; the ego has 1 \(rgb_front\), 2 \(lidar\)")
    status = client.step(2)

    rotation, position = in_ros_axes(client.actor("imu").get_transform())
    assert position - xyz(status.position) == pytest.approx((-0.5, 3, 1), abs=1e-3)
    assert rotation == pytest.approx(rotation_matrix(0, math.degrees(0.2), 135), abs=1e-4)
    transforms = client.ros.latched("/tf_static", TFMessage).transforms
    (sensor_pose,) = (
        each.transform for each in transforms if each.child_frame_id == "ego_vehicle/imu"
    )
    to_map, origin = in_ros_axes(client.actor().get_transform())
    assert origin + to_map @ xyz(sensor_pose.translation) == pytest.approx(position, abs=1e-3)
    assert to_map @ matrix(sensor_pose.rotation) == pytest.approx(rotation, abs=1e-4)
    client.send("/sensor_pos_control", poses([3]))
    client.step(4)


def test_saving_writes_each_sensor_and_overwrites_nothing(client):
    client.reset(0, -5)
    client.step(5)
    folder = client.harness.folder / "saved" / "run" / "1"
    folder.mkdir(parents=True)
    (folder / "shot_imu.txt").write_text("earlier")
    save(client, folder, "shot")

    assert (folder / "shot_imu.txt").read_text() == "earlier"
    image = np.asarray(Image.open(folder / "shot_rgb_front.png"), int)
    assert image.shape == (48, 64, 3)
    assert image[0, 32, 2] > image[0, 32, 0], "the sky is blue"
    header, _, data = (folder / "shot_lidar.pcd").read_bytes().partition(b"DATA binary\n")
    points = np.frombuffer(data, "<f4").reshape(-1, 4)
    assert b"FIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\n" in header
    assert f"POINTS {len(points)}\n".encode() in header
    assert np.median(points[:, 2]) == pytest.approx(-2.4, abs=0.1)
    imu, gnss = (
        yaml.safe_load((folder / name).read_text().replace(" ", ": "))
        for name in ("shot_imu_2.txt", "shot_gnss.txt")
    )
    assert float(imu["linear_acceleration_z"]) == pytest.approx(9.81, abs=0.1)
    assert (gnss["latitude"] - LATITUDE) * 111_190 == pytest.approx(-5, abs=0.01)


def test_files_are_named_by_their_stamp_in_a_folder_that_is_made(client):
    save(client, "relative/new")
    folder = client.harness.folder / "saved/relative/new"
    names = sorted(file.name.partition("_")[2] for file in folder.iterdir())
    assert names == ["gnss.txt", "imu.txt", "lidar.pcd", "rgb_front.png"]
    (imu,) = folder.glob("*_imu.txt")
    assert f"stamp {imu.name.partition('_')[0]}\n" in imu.read_text()


def test_nothing_is_saved_outside_the_folder(client):
    inside, outside = client.harness.folder / "saved", client.harness.folder / "saved-not"
    inside.mkdir(exist_ok=True)
    outside.mkdir()
    (inside / "door").symlink_to(outside)
    (inside / "trap_imu.txt").symlink_to(outside / "planted")
    for folder in (outside, "../saved-not", "door", "door/deeper"):
        save(client, folder)
    save(client, "", "../saved-not/name")
    save(client, "", "trap")
    client.wait_for_refusal("is outside .* the save_folder")
    assert (inside / "trap_imu_2.txt").is_file()
    assert not list(outside.iterdir())


def test_depth_segmentation_and_radar_are_saved_in_carlas_own_forms(harness):
    down, size = at(x=10, z=3, pitch=90), {"image_size_x": 8, "image_size_y": 6, "fov": 20}
    rig = ego(
        sensor("camera.depth", "depth", down, **size),
        sensor("camera.semantic_segmentation", "classes", down, **size),
        sensor("other.radar", "radar", down, points_per_second=2000),
    )
    client = MoraiClient(harness, [rig], save_folder=harness.folder)
    client.reset(0, -5)
    client.step(10)
    save(client, "", "shot")

    red, green, blue = np.asarray(Image.open(harness.folder / "shot_depth.png"), float).T
    metres = (red + 256 * green + 65536 * blue) / (2**24 - 1) * 1000
    assert metres == pytest.approx(np.full((8, 6), 3), abs=0.02)
    road = (128, 64, 128)
    assert (np.asarray(Image.open(harness.folder / "shot_classes.png")) == road).all()
    header, _, data = (harness.folder / "shot_radar.pcd").read_bytes().partition(b"DATA binary\n")
    assert b"FIELDS x y z Range Velocity AzimuthAngle ElevationAngle\n" in header
    points = np.frombuffer(data, "<f4").reshape(-1, 7)
    assert points[:, 0] == pytest.approx(np.full(100, 3), abs=0.02)
    assert points[:, 3] == pytest.approx(np.linalg.norm(points[:, :3], axis=1), abs=1e-4)
