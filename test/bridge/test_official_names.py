"""Tests of the executables that have the official packages' names.

Their launch files are tested in test_launch.py.
"""

import os
import re

import carla
import pytest
from carla_msgs.srv import DestroyObject, SpawnObject
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Float32, String

from carla_bridge.common.documents.values import Value
from carla_bridge.common.share import packaged_rig
from carla_bridge.settings.egos import EGO_NAMES, read_ego_names
from carla_bridge.spawn.files import read_spawn_file
from support.manual import ROOT
from support.maps import sample
from support.rigs import CAR, EGO, at, car, ego, sensor
from support.unreal import names

PACKAGES = ROOT / "official_names"
RIG = PACKAGES / "carla_spawn_objects/share/config/objects.json"
BRIDGE = "carla_bridge.tools.official_names.bridge"


def start(harness, package, executable, **parameters):
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    return harness.command(PACKAGES / package / "bin" / executable, "--ros-args", *words)


def spawner(harness, objects, **parameters):
    file = harness.file("objects.json", {"objects": objects})
    name = "carla_spawn_objects"
    return start(harness, name, name, objects_definition_file=file, **parameters)


@pytest.mark.parametrize("path", sorted(PACKAGES.glob("*/bin/*")), ids=lambda path: path.name)
def test_every_executable_starts(harness, path):
    program = harness.command(path, "--help")
    assert (os.access(path, os.X_OK), program.wait(), "usage:" in program.log) == (True, 0, True)


def test_the_default_rig_is_the_packaged_one_with_the_official_ids():
    def flat(entries, parent=""):
        for entry in entries:
            yield (parent, entry.id, entry.type, entry.pose)
            yield from flat(entry.children, entry.id)

    ours = set(flat(read_spawn_file(RIG, pytest.fail)))
    assert ours > set(flat(read_spawn_file(packaged_rig(), pytest.fail)))
    assert ours == set(flat(read_spawn_file(sample("spawn/official-objects.json"), print)))


@pytest.mark.parametrize("text", ["random", "1,2,3"])
def test_an_invalid_spawn_point_gets_a_warning_and_the_files_position(harness, text):
    harness.bridge(module=BRIDGE)
    program = spawner(harness, [ego(place=at(30, -5, 0.05))], spawn_point_ego_vehicle=text)
    program.wait_for_log("All objects spawned")
    assert re.search("WARN.*spawn_point_ego_vehicle.*using the spawn file's", program.log)
    assert harness.ros.watch(
        f"{EGO}/odometry", Odometry
    ).first().pose.pose.position.x == pytest.approx(30)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("".join(EGO_NAMES), EGO_NAMES),
        ("hero9hero10", ("hero9", "hero10")),
        ("heromy_car", ("hero", "my_car", "heromy_car")),
        ("hero,truck", ("hero", "truck")),
        (["heroego_vehicle"], ("heroego_vehicle",)),
        *[(name, (name,)) for name in ("hero", "hero12", "my_hero", "ego_vehicle_2", "truck")],
        *[(empty, ()) for empty in ("", "''", '""', "[]")],
    ],
)
def test_role_names_as_launch_passes_them(given, expected):
    assert read_ego_names(Value(given, "")) == expected


def test_the_spawner_waits_for_the_bridge_follows_a_new_episode_and_cleans_up(harness):
    rig = [ego(sensor("other.imu", "imu"), sensor("other.imuu", "bad"))]
    program = spawner(harness, rig, spawn_point_ego_vehicle="30,-5,0.05,0,0,0")
    bridge = harness.bridge(module=BRIDGE, ego_vehicle_role_name="".join(EGO_NAMES), timeout=1)
    program.wait_for_log("All objects spawned")
    assert re.search(r'"bad"\): skipped: .*did you mean "sensor.other.imu"', program.log)
    assert harness.ros.watch(f"{EGO}/odometry", Odometry).first().pose.pose.position.x == 30

    bridge.gateway()[1].kill()
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.watch(f"{EGO}/imu", Imu).take(20)
    assert names(harness) == ["ego_vehicle", "imu"]
    harness.new_episode()
    program.wait_for_log("All objects spawned", count=2)
    assert names(harness) == ["ego_vehicle", "imu"]
    assert program.stop() == 0
    assert names(harness) == []


def test_the_spawner_adds_sensors_to_a_later_vehicle_and_exits_if_a_spawn_fails(harness):
    harness.bridge(module=BRIDGE)
    program = spawner(harness, [ego(sensor("other.imu", "imu"))], spawn_sensors_only=True)
    harness.spawn(CAR, carla.Transform(carla.Location(0, 5, 0.05)), role_name="ego_vehicle")
    assert harness.ros.watch(f"{EGO}/imu", Imu).first()
    assert program.stop() == 0
    assert names(harness) == ["ego_vehicle"]
    refused = spawner(harness, [car("hero")])
    assert (refused.wait(), "cannot spawn" in refused.log) == (1, True)


def test_the_pose_tool_moves_the_ego_that_its_node_names_and_no_other(harness):
    harness.bridge(module=BRIDGE, objects=[ego(), car("hero", at(y=5, z=0.05))])
    start(harness, "carla_spawn_objects", "set_initial_pose", role_name="hero")
    hero, other = (harness.ros.watch(f"{each}/odometry", Odometry) for each in ("/carla/hero", EGO))
    click = PoseWithCovarianceStamped()
    click.pose.pose.position.x = 40.0

    def has_moved():
        harness.ros.publish("/initialpose", click)
        return hero.fresh().pose.pose.position.x > 39

    harness.ros.wait(has_moved, "the hero to move")
    assert other.fresh().pose.pose.position.x < 1


def test_the_leaderboards_parameters_and_its_spawn_calls_before_any_tick(harness):
    harness.simulator()
    world, ros = harness.world, harness.ros
    world.apply_settings(carla.WorldSettings(True, False, 0.05))
    hero = harness.spawn(CAR, carla.Transform(carla.Location(0, 5, 0.05)), role_name="hero")
    frame = world.tick()
    parameters = {"synchronous_mode": "True", "passive": "True", "register_all_sensors": "False"}
    bridge = harness.bridge(
        module=BRIDGE, town="Town01", ego_vehicle_role_name="''", wait=False, **parameters
    )
    rate = [KeyValue(key="reading_frequency", value="20")]
    spawned_ids = [
        ros.call(
            "/carla/spawn_object",
            SpawnObject,
            type=type_id,
            id=name,
            attach_to=hero.id,
            attributes=attributes,
        ).id
        for type_id, name, attributes in [
            ("sensor.other.imu", "IMU", []),
            ("sensor.pseudo.speedometer", "speed", rate),
            ("sensor.pseudo.opendrive_map", "map", rate),
        ]
    ]
    assert (min(spawned_ids) > 0, world.get_snapshot().frame) == (True, frame)
    inboxes = [ros.watch("/carla/hero/IMU", Imu), ros.watch("/carla/hero/speed", Float32)]
    ros.wait(lambda: world.tick() and all(inboxes), "the sensors")
    assert "<OpenDRIVE" in ros.latched("/carla/hero/map", String).data
    assert not ros.is_published("/carla/hero/vehicle_status")
    assert ros.node.count_subscribers("/carla/hero/vehicle_control_cmd") == 0
    assert all(
        ros.call("/carla/destroy_object", DestroyObject, id=n).success for n in spawned_ids[1:]
    )
    assert bridge.stop() == 0, "with a sensor that shares the hero's tf"
