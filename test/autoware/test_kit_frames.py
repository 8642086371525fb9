"""Tests of how a sensor kit's files and frames are recognised."""

import math
import random
import shutil

import numpy as np
import pytest
import yaml

from carla_bridge.adapters.autoware.sensor_kit import load_rig_with_kit, read_kit
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.common.errors import UserError
from carla_bridge.settings import load_settings
from support.geometry import rotation_matrix
from support.maps import AWKWARD
from support.rigs import at

LIDAR, CAMERA = "sensor.lidar.ray_cast", "sensor.camera.rgb"


def kit_with(folder, frames, **more_parents):
    text = yaml.safe_dump({"base_link": frames, **more_parents}, sort_keys=False)
    (folder / "sensors_calibration.yaml").write_text(text)
    return folder


def sensors(folder, warn=pytest.fail, stated=()):
    return {each.id: each for each in read_kit(str(folder), 0.05, warn, stated)}


def test_lidars_are_recognised_by_their_models():
    found = sensors(AWKWARD / "kit-model-names/kit")
    assert list(found) == ["lidar_roof", "lidar_tail", "imu_imu"]
    tail = found["lidar_tail"]
    assert (tail.type, tail.frame_id) == (LIDAR, "vlp16_tail_base_link")
    assert tail.pose == pytest.approx((-0.5, 0, 1.9, 0, 0, 0))


@pytest.mark.parametrize(
    ("kind", "frames"),
    [
        ("lidar", "VLS128_TOP_base_link vlp32c hdl64e os_sensor os1_128 rslidar xt32_front laser"),
        ("lidar", "mid360 OT128/base_link livox_frame quanergy_base_link rs16_left top_vlp_16"),
        ("camera", "zed2i_link usb_cam front_cam0 d435i_link lidar_camera radar_side/camera_link"),
        ("imu", "os_imu livox_imu zed_camera_imu_link xsens_link"),
        ("gnss", "gps gps_antenna ublox_link gnss_imu_link"),
        ("radar", "ars408_front_center"),
        ("", "ultrasonic_0 cross_bar rear_axle_at_0 mirrors campus position_1 mid_roof"),
    ],
)
def test_a_frames_name_tells_its_kind(tmp_path, kind, frames):
    for frame in frames.split():
        found = sensors(kit_with(tmp_path, {frame: at()}), (warnings := []).append)
        assert [name.partition("_")[0] for name in found] == [kind] * bool(kind), frame
        assert len(warnings) == (not kind)


def test_two_lidars_at_one_position_get_different_ids(tmp_path):
    frames = dict.fromkeys(["vlp16_top", "velodyne_top", "livox_top"], at())
    assert {name: it.frame_id for name, it in sensors(kit_with(tmp_path, frames)).items()} == {
        "lidar_vlp16_top": "vlp16_top",
        "lidar_top": "velodyne_top",
        "lidar_livox_top": "livox_top",
    }


def test_a_housing_and_its_data_frame_are_one_sensor(tmp_path):
    kit = kit_with(tmp_path, {"os_sensor": at(z=2)}, os_sensor={"os_lidar": at(z=0.04)})
    assert [(it.frame_id, it.pose[2]) for it in sensors(kit).values()] == [("os_lidar", 2.04)]


def test_a_type_beside_the_pose_tells_the_kind(tmp_path):
    kit = kit_with(tmp_path, {"top_base_link": at() | {"type": "pandar_ot128"}})
    assert list(sensors(kit)) == ["lidar_top"]


@pytest.mark.parametrize(
    "stated",
    [
        {"roof": "Lidar", "imu_link": "none"},
        ["roof=lidar", "imu_link=none"],
        "roof=lidar, imu_link=none",
    ],
)
def test_the_config_states_any_frames_kind(tmp_path, stated):
    config = {"objects_definition_file": "autoware_objects.json", "sensor_kit_frames": stated}
    config["sensor_kit"] = str(kit_with(tmp_path, {"roof": at(), "imu_link": at()}))
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    settings = load_settings(
        AutowareSettings, {"config": str(tmp_path / "config.yaml")}, pytest.fail
    )
    _, kit = load_rig_with_kit(settings, pytest.fail)
    assert [(it.id, it.type) for it in kit] == [("lidar_roof", LIDAR)]


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ("roof=lidr", 'mean "lidar"'),
        ("rooff=lidar", 'mean "roof"'),
        ("roof", "expected FRAME=KIND"),
    ],
)
def test_a_wrong_statement_is_refused(tmp_path, stated, cause):
    given = {"sensor_kit": str(kit_with(tmp_path, {"roof": at()})), "sensor_kit_frames": stated}
    with pytest.raises(UserError, match=cause):
        load_rig_with_kit(load_settings(AutowareSettings, given, pytest.fail), pytest.fail)


def test_a_camera_in_its_optical_frame_is_upright_and_looks_ahead():
    (camera,) = sensors(AWKWARD / "kit-optical-camera/kit", (warnings := []).append).values()
    assert (camera.type, camera.frame_id) == (CAMERA, "front/camera_link")
    assert camera.pose == pytest.approx((1.5, 0, 1.8, 0, 0, 0), abs=1e-3)
    assert ["optical frame" in each for each in warnings] == [True]


@pytest.mark.parametrize("seed", range(20))
def test_a_camera_looks_the_same_way_in_either_convention(tmp_path, seed):
    chance = random.Random(seed)
    angles = chance.uniform(-15, 15), chance.uniform(-20, 60), chance.uniform(-180, 180)
    body = rotation_matrix(*angles)
    optical = np.column_stack([-body[:, 1], -body[:, 2], body[:, 0]])
    for given in (body, optical):
        roll, yaw = math.atan2(given[2, 1], given[2, 2]), math.atan2(given[1, 0], given[0, 0])
        kit = kit_with(tmp_path, {"camera": at(roll=roll, pitch=-math.asin(given[2, 0]), yaw=yaw)})
        (camera,) = sensors(kit, len).values()
        assert camera.pose[3:] == pytest.approx(angles, abs=1e-6)


def test_a_camera_can_be_stated_to_lie_on_its_side():
    kit, stated = AWKWARD / "kit-optical-camera/kit", ["front/camera_link=body_camera"]
    (camera,) = sensors(kit, stated=stated).values()
    assert camera.pose[3:] == pytest.approx((-90, 0, -90), abs=1e-3)


def test_each_unit_may_have_a_file_of_its_own():
    assert {name: it.pose[:3] for name, it in sensors(AWKWARD / "kit-unit-files/kit").items()} == {
        "lidar_nose": pytest.approx((3.5, 0, 0.5)),
        "lidar_roof": pytest.approx((1, 0, 2.1)),
    }


def test_files_that_are_not_part_of_the_kit_are_skipped_with_the_reason(tmp_path):
    folder = shutil.copytree(AWKWARD / "kit-unit-files/kit", tmp_path / "my_description/config")
    shutil.copy(folder / "roof_unit_calibration.yaml", folder / "roof_unit_calibration_old.yaml")
    (folder / "camera_calibration.yaml").write_text("image_width: 9\ncamera_matrix: {rows: 3}")
    (folder / "tail_calibration.yml").write_text(yaml.safe_dump({"tail": {"lidar_tail": at()}}))
    assert sensors(tmp_path, (warnings := []).append).keys() == {"lidar_nose", "lidar_roof"}
    assert [each.partition("skipped, as ")[2] for each in warnings] == [
        "it has no poses of frames",
        'another file gives the pose of "lidar_roof"',
        'its parent "tail" does not lead to base_link',
    ]
