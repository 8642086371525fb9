"""Programs and files from the second release, run against today's code."""

import importlib
import inspect
import json
import math
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from carla_msgs.srv import GetBlueprints
from mcap.reader import make_reader
from rclpy.serialization import deserialize_message
from simulation_interfaces.srv import GetSimulationState
from std_msgs.msg import String

from carla_bridge.tools.evaluation.runner.options import parse_options
from carla_bridge.tools.evaluation.runner.planning import plan
from carla_bridge.tools.evaluation.runner.results_folder import ResultsFolder
from support.rigs import EGO, at, ego, sensor

OLD = Path(__file__).with_name("cfcfbb9")
NEEDS_ROS_LAUNCH = "carla_bridge.launching"
ENTRY_POINTS = """node morai autoware simulator translation standalone standalone.check
    standalone.demo standalone.doctor standalone.echo standalone.evaluate standalone.export
    driving.driver driving.ackermann_control driving.twist_to_control driving.waypoint_publisher
    driving.manual_control official.bridge official.initial_pose official.spawn_objects"""
REMOVED_METHODS = """Episode.clean_up Call.must_follow Call.empty_list Call.failure
    Connection.answers Gateway.watch_server Gateway.watch_bridge Line.is_cut"""
"""Parts of the old way to detect a lost server, which no manual named and whose job is gone."""


def rows(name):
    lines = (OLD / name).read_text().splitlines()
    return [line.split() for line in lines if not line.startswith(NEEDS_ROS_LAUNCH)]


def test_every_module_imports_under_its_old_path_with_its_functions_and_classes():
    missing = []
    for path, *names in rows("names.txt"):
        module = importlib.import_module(path)
        missing += [f"{path}.{name}" for name in names if not hasattr(module, name)]
    assert missing == []


def test_every_class_has_its_old_methods():
    missing = []
    for path, name, *methods in rows("methods.txt"):
        old_class = getattr(importlib.import_module(path), name)
        missing += [f"{name}.{each}" for each in methods if not hasattr(old_class, each)]
    assert missing == REMOVED_METHODS.split()


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_the_public_names_are_not_deprecated():
    for path, _, name in (row[0].partition(":") for row in rows("signatures.txt")):
        assert hasattr(importlib.import_module(f"carla_bridge.{path}"), name.partition(".")[0])


def test_the_public_functions_and_methods_take_their_old_arguments():
    from carla_bridge.old_names import MOVED

    for target, *parameters in rows("signatures.txt"):
        path, _, name = target.partition(":")
        found = importlib.import_module(f"carla_bridge.{path}")
        for part in name.split("."):
            found = getattr(found, part)
        if not inspect.isfunction(found):
            continue
        now = {
            each.name: each.default is not each.empty
            for each in inspect.signature(found).parameters.values()
            if each.name != "self" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        }
        old = [(it.rstrip("="), it.endswith("=")) for it in parameters]
        expected = [(MOVED.get(f"{target}({it})", it), has_default) for it, has_default in old]
        assert list(now.items())[: len(old)] == expected, target
        assert all(list(now.values())[len(old) :]), f"{target} has a new required parameter"


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        ("import carla_bridge.server.pace", "use carla_bridge.common.real_time"),
        (
            "from carla_bridge.convert.sweeps import Sweeper",
            "use carla_bridge.convert.sweeps.Sweep",
        ),
        ("from carla_bridge.outbox.topic import Topic; Topic.readers", None),
        (
            "from carla_bridge.outbox.topic import *; Topic(MessageBuffer(), None).readers",
            "Topic.readers is deprecated; use subscriber_count",
        ),
        (
            "from carla_bridge.outbox.topic import *; Topic(tray=MessageBuffer(), channel=None)",
            "(tray) is deprecated; use buffer",
        ),
    ],
)
def test_an_old_name_warns_at_the_line_that_uses_it(harness, code, advice):
    program = harness.command(sys.executable, "-c", code)
    assert program.wait() == 0
    assert re.search(
        f"<string>:1: DeprecationWarning: .*{re.escape(advice or 'readers')}", program.log
    )


def test_a_star_import_includes_the_old_names():
    found = {}
    exec("from carla_bridge.tree.actor import *", found)
    assert found["Hints"] is found["SpawnHints"]


def test_a_subclass_that_overrides_an_old_name_is_still_called_and_can_call_super():
    from carla_bridge.server.company import Company

    class Counting(Company):
        calls = 0

        def excuse(self, now):
            self.calls += 1
            super().excuse(now)

    detector = Counting()
    # Every second frame is another client's, which is excused because actors are being spawned.
    reports = [detector.note(2 * n, n / 20, actors_changed=True) for n in range(10)]
    assert (detector.calls, any(reports)) == (9, False)


def test_modules_that_still_exist_are_loaded_by_python_itself():
    ours = {name: it for name, it in sys.modules.items() if name.startswith("carla_bridge.")}
    loaders = {type(it.__loader__).__name__ for it in ours.values() if "__file__" in vars(it)}
    assert loaders == {"SourceFileLoader"}


@pytest.mark.parametrize("module", ENTRY_POINTS.split())
def test_its_python_m_entry_points_run(harness, module):
    program = harness.start(f"carla_bridge.{module}", "--help")
    assert (program.wait(), program.log.startswith("usage:")) == (0, True)


def test_its_interface_works_and_has_the_simulation_services(harness):
    harness.env["PYTHONPATH"] += f":{OLD}"
    rig = ego(sensor("other.imu", "imu"), place=at(y=-5, z=0.05, yaw=30))
    harness.bridge(module="interface", objects=[rig], greeting="hello")
    report = harness.ros.watch("/report", String).first()
    assert report.data == f"hello ego_vehicle/imu {math.radians(30):.2f} True"
    assert harness.ros.call("/my_sensors", GetBlueprints).blueprints == ["sensor.other.imu"]
    state = harness.ros.call("/get_simulation_state", GetSimulationState).state
    assert state.state == state.STATE_PLAYING


@pytest.mark.parametrize("name", ["autoware.yaml", "autoware_objects.json"])
def test_its_config_and_spawn_files_mean_what_they_did(harness, name):
    check = harness.start("carla_bridge.standalone.check", OLD / "config" / name)
    assert check.wait() == 0
    then = yaml.safe_load((OLD / f"meanings/{name}.txt").read_text())
    now = yaml.safe_load(check.log.replace(f"{OLD}/config/", ""))
    assert {key: now[key] for key in then} == then


def test_its_compressed_recording_decodes_whole():
    recorded = {}
    with (OLD / "run.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            package, _, name = schema.name.split("/")
            kind = getattr(importlib.import_module(f"{package}.msg"), name)
            recorded.setdefault(channel.topic, []).append(deserialize_message(message.data, kind))
    assert (len(recorded["/clock"]), len(recorded[f"{EGO}/odometry"])) == (19, 19)
    assert {(each.width, len(each.data)) for each in recorded[f"{EGO}/camera/image"]} == {(8, 256)}
    assert recorded[f"{EGO}/imu"][-1].header.stamp == recorded["/clock"][-1].clock


def test_its_interrupted_evaluation_is_resumed_and_keeps_the_finished_route(harness):
    def records(folder):
        return json.loads((folder / "results.json").read_text())["_checkpoint"]["records"]

    results = shutil.copytree(OLD / "results", harness.folder / "results")
    run = harness.start("carla_bridge.standalone.evaluate", "--routes=2", "--length=30", "--resume")
    assert (run.wait(), "1 of 2 routes" in run.log) == (0, True)
    first, second = records(results)
    assert (first, second["status"]) == (records(OLD / "results")[0], "Perfect")


def test_its_evaluation_is_resumed_even_if_a_route_is_now_planned_differently(harness):
    results = shutil.copytree(OLD / "results", harness.folder / "results")
    stored = json.loads((results / "run.json").read_text())
    (results / "run.json").write_text(json.dumps(stored | {"routes or their map": "another hash"}))
    options = parse_options(["--routes=2", "--length=30"])

    def is_kept():
        return ResultsFolder(results, plan(options, pytest.fail), resume=True).load_outcome(0).is_scored

    assert is_kept()
    report = json.loads((results / "results.json").read_text())
    report["_checkpoint"]["records"][0]["meta"]["route_length"] = 385.0
    (results / "results.json").write_text(json.dumps(report))
    assert (is_kept(), (results / "routes/route_0.outcome.old.json").exists()) == (False, True)
