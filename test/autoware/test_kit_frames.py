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
from carla_bridge.outbox.names import is_topic
from carla_bridge.settings import load_settings
from support.geometry import rotation_matrix
from support.maps import AWKWARD
from support.rigs import at

LIDAR, CAMERA = "sensor.lidar.ray_cast", "sensor.camera.rgb"
OPTICAL = at(roll=-math.pi / 2, yaw=-math.pi / 2)
FIX, RAW = "/sensing/gnss/ublox/nav_sat_fix", "/sensing/imu/tamagawa/imu_raw"


def kit_with(folder, frames, **more_parents):
    text = yaml.safe_dump({"base_link": frames, **more_parents}, sort_keys=False)
    (folder / "sensors_calibration.yaml").write_text(text)
    return folder


def sensors(folder, warn=pytest.fail, stated=()):
    return {each.id: each for each in read_kit(str(folder), 0.05, warn, stated)}


def topics(kit, warn=len, **given):
    """Return the frame of the sensor that publishes on each topic, with the config's rules."""
    settings = load_settings(AutowareSettings, {"sensor_kit": str(kit), **given}, pytest.fail)
    rig, found = load_rig_with_kit(settings, warn)
    assert {it.id for it in found} <= {it.id for it in rig.entries[0].children}
    paths = {it.id + "/image" * (it.type == CAMERA): it.frame_id for it in found}
    return {settings.routing.topic(f"/carla/ego_vehicle/{it}").name: paths[it] for it in paths}


def camera_pose(angles, is_optical):
    """Return the pose in a kit of a camera with this roll, pitch and yaw in degrees."""
    given = rotation_matrix(*angles)
    if is_optical:
        given = np.column_stack([-given[:, 1], -given[:, 2], given[:, 0]])
    roll, yaw = math.atan2(given[2, 1], given[2, 2]), math.atan2(given[1, 0], given[0, 0])
    return at(roll=roll, pitch=-math.asin(given[2, 0]), yaw=yaw)


def test_lidars_are_recognised_by_their_models():
    found = sensors(AWKWARD / "kit-model-names/kit", (warnings := []).append)
    assert ['read as "lidar" from the maker or model' in each for each in warnings] == [True] * 2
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
        (
            "",
            "ultrasonic_0 cross_bar rear_axle_at_0 mirrors campus position_1 mid_roof shape time_1",
        ),
    ],
)
def test_a_frames_name_tells_its_kind(tmp_path, kind, frames):
    for frame in frames.split():
        found = sensors(kit_with(tmp_path, {frame: at()}), (warnings := []).append)
        assert [name.partition("_")[0] for name in found] == [kind] * bool(kind), frame
        assert any("skipped" in each for each in warnings) == (not kind)


def test_two_lidars_at_one_position_get_different_ids(tmp_path):
    frames = dict.fromkeys(["vlp16_top", "velodyne_top", "livox_top"], at())
    assert {name: it.frame_id for name, it in sensors(kit_with(tmp_path, frames), len).items()} == {
        "lidar_vlp16_top": "vlp16_top",
        "lidar_top": "velodyne_top",
        "lidar_livox_top": "livox_top",
    }


MODELS = """vlp16 VLP-32C vlp32MR vlp16hires vls128ap HDL64E XT32M2X XT32M1 OS-1-64 os1_128 os0 puck
ultrapuck alpha_prime rs_ruby RS-Helios-32 lms111 tim571 sick_mrs1000 hap mid360 tele15"""


@pytest.mark.parametrize("model", MODELS.split())
def test_a_lidars_id_leaves_out_the_whole_model(tmp_path, model):
    names = {model: "lidar", f"{model}_roof": "roof", f"top_{model}_left_link": "top_left"}
    names[f"{model}Center"] = "Center"
    found = sensors(kit_with(tmp_path, dict.fromkeys(names, at())), len)
    assert {it.frame_id: it.id for it in found.values()} == {
        frame: f"lidar_{position}" for frame, position in names.items()
    }


@pytest.mark.parametrize("seed", range(10))
def test_every_id_gives_a_valid_topic(tmp_path, seed):
    chance = random.Random(seed)
    kinds = (MODELS + " lidar pandar velodyne camera cam zed imu xsens gnss gps radar" * 3).split()
    words = ["0", "1", "40p", "3d", "Front", "base", "link", "é", "\u0301", "前", "x" * 70]
    for _ in range(15):
        parts = [chance.choice(kinds), *chance.sample(words, chance.randint(0, 2))]
        chance.shuffle(parts)
        frame = chance.choice("__/-.").join(parts)
        found = topics(kit_with(tmp_path, {frame: at()}))
        assert found, frame
        assert all(map(is_topic, found)), frame


def test_a_numbered_sensor_keeps_its_id_if_the_config_allows(tmp_path):
    kit = kit_with(tmp_path, dict.fromkeys(["lidar_1", "pandar_40p_left"], at()))
    assert list(sensors(kit)) == ["lidar_lidar_1", "lidar_pandar_40p_left"]
    config = {"objects_definition_file": "autoware_objects.json"}
    config["topics"] = {"/carla/*/lidar_*": "/points_{2}"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert list(topics(kit, config=str(tmp_path / "config.yaml"))) == [
        "/points_1",
        "/points_40p_left",
    ]


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("gps", FIX),
        ("ublox_link", FIX),
        ("gnss_link", FIX),
        ("ublox/gnss_link", FIX),
        ("xsens_link", RAW),
        ("tamagawa/imu_link", RAW),
    ],
)
def test_a_kits_only_gnss_or_imu_reaches_autowares_topic(tmp_path, frame, expected):
    assert topics(kit_with(tmp_path, {frame: at()})) == {expected: frame}


@pytest.mark.parametrize(("frame", "name"), [("vesc/imu_link", "vesc"), ("imu_link", "imu")])
def test_a_named_imu_keeps_its_topic_and_the_log_has_the_rule_for_autowares(tmp_path, frame, name):
    found = topics(kit_with(tmp_path, {frame: at()}), (warnings := []).append)
    assert found == {f"/sensing/imu/{name}/imu_raw": frame}
    assert [f'"/carla/*/imu_{name}: {RAW}"' in each for each in warnings] == [True]


def test_a_gnss_that_the_config_has_a_rule_for_keeps_its_id(tmp_path):
    config = {"objects_definition_file": "autoware_objects.json"}
    config["topics"] = {"/carla/*/gnss_ublox": "/fix", "/carla/*/gnss_gnss": FIX}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    kit = kit_with(tmp_path, dict.fromkeys(["ublox/gnss_link", "imu_link"], at()))
    found = topics(kit, config=str(tmp_path / "config.yaml"))
    assert list(found) == ["/fix", "/carla/ego_vehicle/imu_imu"]


def test_several_receivers_without_autowares_topic_get_a_warning(tmp_path):
    kit = kit_with(tmp_path, dict.fromkeys(["gnss_left", "gnss_right"], at()))
    assert FIX not in topics(kit, (warnings := []).append)
    assert [f"nothing publishes on {FIX}" in it for it in warnings] == [True]
    assert topics(kit_with(tmp_path, {"gps_rear": at(), "gnss_link": at()}))[FIX] == "gnss_link"


@pytest.mark.parametrize(
    ("housing", "data", "name"),
    [
        ("os_sensor", "os_lidar", "lidar_os"),
        ("os1_sensor", "os1_lidar", "lidar_os1"),
        ("vlp16_base_link", "velodyne", "lidar_lidar"),
        ("velodyne_top_base_link", "velodyne_top", "lidar_top"),
        ("lidar_roof_base_link", "laser", "lidar_roof"),
        ("lidar_base_link", "lidar_roof", "lidar_roof"),
        ("lidar_roof_unit", "lidar_a", "lidar_a"),
        ("gnss_link", "gnss_antenna", "gnss_gnss"),
        ("imu_base_link", "tamagawa/imu_link", "imu_tamagawa"),
        ("ars408_link", "radar_0", "radar_0"),
    ],
)
def test_a_housing_and_its_data_frame_are_one_sensor(tmp_path, housing, data, name):
    kit = kit_with(tmp_path, {housing: at(z=2)}, **{housing: {data: at(z=0.125)}})
    (found,) = sensors(kit, (warnings := []).append).values()
    assert (found.id, found.frame_id, found.pose[2]) == (name, data, 2.125)
    assert f"{housing}=KIND" in warnings[0]


def test_a_housing_can_be_stated_to_be_a_sensor(tmp_path):
    kit = kit_with(tmp_path, {"lidar_a": at()}, lidar_a={"lidar_b": at(z=0.1)})
    assert list(sensors(kit, stated=["lidar_a=lidar"])) == ["lidar_a", "lidar_b"]


@pytest.mark.parametrize("is_child", [False, True])
@pytest.mark.parametrize(
    ("body", "optical", "name"),
    [
        ("camera_front_link", "camera_front_optical_frame", "camera_front"),
        ("camera0/camera_link", "camera0/camera_optical_link", "camera_camera0"),
        ("camera", "camera_optical", "camera_camera"),
    ],
)
def test_a_camera_and_its_optical_frame_are_one_sensor(tmp_path, body, optical, name, is_child):
    if is_child:
        kit = kit_with(tmp_path, {body: at()}, **{body: {optical: OPTICAL}})
    else:
        kit = kit_with(tmp_path, {optical: OPTICAL, body: at()})
    (camera,) = sensors(kit, len).values()
    assert (camera.id, camera.frame_id) == (name, optical)
    assert camera.pose == pytest.approx((0,) * 6, abs=1e-6)


@pytest.mark.parametrize(
    ("parent", "child", "metres", "is_parent_a_sensor"),
    [
        ("horizon_bar", "lidar_left", 1, False),
        ("horizon_bar", "camera_link", 1, False),
        ("falcon_roof", "lidar_left", 1, False),
        ("zed_base_link", "zed_left_camera_frame", 0.06, False),
        ("zed2_base_link", "zed2_left_camera_frame", 0.06, False),
        ("falcon", "camera_link", 0.1, True),
        ("velodyne_top", "velodyne_left", 1, True),
        ("vlp32c_top", "vlp16_left", 1, True),
        ("lidar", "lidar_side", 0.16, True),
        ("camera_left", "camera_right", 0.12, True),
        ("camera0/camera_link", "camera1/camera_link", 0.04, True),
    ],
)
def test_a_parent_is_a_mount_or_a_sensor(tmp_path, parent, child, metres, is_parent_a_sensor):
    kit = kit_with(tmp_path, {parent: at()}, **{parent: {child: at(y=metres)}})
    found = [it.pose[1] for it in sensors(kit, len).values()]
    assert found == [0] * is_parent_a_sensor + [metres]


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
    angles = chance.uniform(-15, 15), chance.uniform(-40, 84), chance.uniform(-180, 180)
    for is_optical in (False, True):
        kit = kit_with(tmp_path, {"camera": camera_pose(angles, is_optical)})
        (camera,) = sensors(kit, len if is_optical else pytest.fail).values()
        assert camera.pose[3:] == pytest.approx(angles, abs=1e-6)


@pytest.mark.parametrize(
    ("frame", "angles", "is_optical"),
    [
        ("camera", (0, 80, 0), True),
        ("camera", (180, 10, 30), True),
        ("camera", (179, 1, 30), False),
        ("camera", (180, 30, 0), False),
        ("camera", (60, 70, 0), False),
        ("camera_optical", (0, 90, 0), True),
        ("camera_optical", (0, -70, 0), True),
        ("camera_optical", (80, 0, 0), True),
    ],
)
def test_a_steep_or_rolled_camera_is_read_with_a_warning(tmp_path, frame, angles, is_optical):
    kit = kit_with(tmp_path, {frame: camera_pose(angles, is_optical)})
    (camera,) = sensors(kit, (warnings := []).append).values()
    assert rotation_matrix(*camera.pose[3:]) == pytest.approx(rotation_matrix(*angles), abs=1e-6)
    assert [f"{frame}=optical_camera or {frame}=body_camera" in it for it in warnings] == [True]


def test_a_camera_that_may_look_steeply_upwards_gets_a_warning(tmp_path):
    sensors(kit_with(tmp_path, {"camera": camera_pose((0, -55, 0), True)}), (found := []).append)
    assert ["a roll of -35" in each for each in found] == [True]


def test_a_camera_can_be_stated_to_lie_on_its_side():
    kit, stated = AWKWARD / "kit-optical-camera/kit", ["front/camera_link=body_camera"]
    (camera,) = sensors(kit, stated=stated).values()
    assert camera.pose[3:] == pytest.approx((-90, 0, -90), abs=1e-3)


def test_each_unit_may_have_a_file_of_its_own():
    assert {name: it.pose[:3] for name, it in sensors(AWKWARD / "kit-unit-files/kit").items()} == {
        "lidar_nose": pytest.approx((3.5, 0, 0.5)),
        "lidar_roof": pytest.approx((1, 0, 2.1)),
    }


@pytest.mark.parametrize("name", ["rear.yaml", "rear/unit_calibration.yaml", "units/rear/A.YML"])
def test_a_units_file_may_have_any_name_and_be_in_a_subfolder(tmp_path, name):
    kit_with(tmp_path, {"rear_base_link": at(x=-1)})
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(yaml.safe_dump({"rear_base_link": {"lidar_rear": at(z=1)}}))
    (tmp_path / "imu.param.yaml").write_text("/**: {ros__parameters: {rate: 5}}")
    assert sensors(tmp_path)["lidar_rear"].pose[:3] == (-1, 0, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("imu_link: [", "invalid YAML"),
        ("imu_link: {gnss_link: [1, 2, 3]}", "no poses"),
        (yaml.safe_dump({"imu_link": {"gnss_link": at(), "lidar": {"x": 1}}}), '"y" is missing'),
    ],
)
def test_a_fault_in_an_additional_file_is_a_warning(tmp_path, text, cause):
    (kit_with(tmp_path, {"imu_link": at()}) / "extra.yaml").write_text(text)
    assert list(sensors(tmp_path, (warnings := []).append)) == ["imu_imu"]
    assert [cause in each and "extra.yaml" in each for each in warnings] == [True]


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
