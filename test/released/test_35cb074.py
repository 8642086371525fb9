"""Programs and files from the first release, run against today's code."""

import gzip
import importlib
import inspect
import math
import re
import sys
from pathlib import Path

import pytest
import yaml
from carla_msgs.msg import CarlaEgoVehicleStatus
from derived_object_msgs.msg import ObjectArray
from mcap.reader import make_reader
from morai_ros2_msgs.msg import CtrlCmd
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Empty, String

from carla_bridge.common import errors
from carla_bridge.translation.codec import Codec
from carla_bridge.translation.loading import find_sources, load
from support.manual import page
from support.plugins import assert_compass_works
from support.rigs import EGO, at, ego, sensor

OLD = Path(__file__).with_name("35cb074")
GONE = {"Reference", "Caster", "candidates", "dotted"}
"""The simulator's own helpers, which no manual has named, and whose job is gone."""


def test_every_module_imports_under_its_old_path_with_its_functions_and_classes():
    missing = set()
    for path, *names in map(str.split, (OLD / "names.txt").read_text().splitlines()):
        if path != "carla_bridge.launching":  # test_launch.py has ROS's launch packages.
            module = importlib.import_module(path)
            missing |= {name for name in names if not hasattr(module, name)}
    assert missing == GONE


def test_an_old_path_gives_the_very_same_objects_however_it_is_imported():
    found = {}
    exec("from carla_bridge import errors; from carla_bridge.errors import *", found)
    exec("from carla_bridge.driving.routes import lanes", found)
    assert found["errors"].UserError is found["UserError"] is errors.UserError
    assert found["lanes"].Lanes.__module__ == "carla_bridge.opendrive.graph"
    with pytest.raises(ImportError, match="no_such_name"):
        exec("from carla_bridge.errors import no_such_name")


def test_the_public_names_exist_and_are_documented():
    table = page("docs/extending.md").partition("## Public names")[2]
    rows = re.findall(r"^\| `([\w.]+)` \|(.*?)\|", table, re.M)
    assert len(rows) > 10
    for path, names in rows:
        module = importlib.import_module(f"carla_bridge.{path}")
        for name in re.findall(r"`(\w+)`", names):
            assert inspect.getdoc(getattr(module, name)), name


def test_its_sensor_kind_works(harness):
    assert_compass_works(harness, OLD / "extending.txt")


def test_its_interface_reaches_the_world_through_root_and_context(harness):
    harness.env["PYTHONPATH"] += f":{OLD}"
    harness.bridge(module="interface", objects=[ego()], greeting="hello")
    report = harness.ros.watch("/report", String).first()
    assert report.data == "hello map Road vehicle.tesla.model3 True"
    harness.ros.watch(f"{EGO}/others", ObjectArray).first()
    harness.ros.publish("/stop", Empty())
    status = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    status.first(lambda message: message.control.brake == 1)


@pytest.mark.parametrize("path", sorted((OLD / "config").iterdir()), ids=lambda path: path.name)
def test_its_config_and_spawn_files_mean_what_they_did(harness, path):
    check = harness.command(sys.executable, "-m", "carla_bridge.standalone.check", path)
    assert check.wait() == 0
    then, now = map(yaml.safe_load, ((OLD / f"meanings/{path.name}.txt").read_text(), check.log))
    assert {key: now[key] for key in then} == then


def test_its_rules_translate():
    rules = load(find_sources([str(OLD / "rules")], defaults=False), warn=pytest.fail)
    assert len(rules) == 9
    (rule,) = (each for each in rules if each.newer[0].type.endswith("/CtrlCmd"))
    codec = Codec(rule.definitions[1].parts[0])
    older = rule.down[0](codec.decode(serialize_message(CtrlCmd(front_steer=0.5, accel=0.25))))
    assert (older.steering, older.accel) == pytest.approx((-math.radians(35) / 2, 0.25))


def test_its_recording_decodes_whole_and_its_controls_drive_the_same_way(harness):
    recorded = {}
    with gzip.open(OLD / "run.mcap.gz") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema, channel, message in reader.iter_messages():
            package, _, name = schema.name.split("/")
            kind = getattr(importlib.import_module(f"{package}.msg"), name)
            recorded.setdefault(channel.topic, []).append(deserialize_message(message.data, kind))
        assert sum(map(len, recorded.values())) == reader.get_summary().statistics.message_count
    assert {(each.width, len(each.data)) for each in recorded[f"{EGO}/camera/image"]} == {(8, 192)}

    harness.bridge(
        objects=[ego(sensor("other.imu", "imu"), place=at(y=-5, z=0.05))],
        synchronous_mode_wait_for_vehicle_control_command=True,
        control_wait_timeout=0,
    )
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    status = statuses.first()
    commands = [each.control for each in recorded[f"{EGO}/vehicle_status"] if each.control.throttle]
    assert len(commands) == 8
    for command in commands:
        command.header = status.header
        harness.ros.publish(f"{EGO}/vehicle_control_cmd", command)
        status = statuses.next(lambda each, old=command: each.header.stamp != old.header.stamp)
    assert status.velocity == pytest.approx(
        recorded[f"{EGO}/vehicle_status"][-1].velocity, abs=0.02
    )
