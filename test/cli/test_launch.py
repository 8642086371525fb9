"""Tests the launch files with the real ros2 launch, which needs a sourced colcon workspace."""

import os
import shutil
from pathlib import Path

import pytest
from ament_index_python.packages import get_packages_with_prefixes
from carla_msgs.msg import CarlaEgoVehicleStatus, CarlaStatus
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu
from visualization_msgs.msg import MarkerArray

from carla_bridge.settings import Settings
from support.manual import ROOT, readme_commands
from support.maps import straight_road
from support.programs import free_port
from support.rigs import EGO

LAUNCH_FILES = sorted(path.name for path in (Path(__file__).parents[2] / "launch").glob("*.py"))

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and "carla_bridge" in get_packages_with_prefixes()),
    reason="needs the real ros2 launch and a sourced colcon workspace; the wheels have neither",
)
OFFICIAL_FILES = sorted(ROOT.glob("official_names/*/share/*.launch.py"))
needs_official_names = pytest.mark.skipif(
    "carla_ros_bridge" not in os.environ.get("AMENT_PREFIX_PATH", ""),
    reason="the workspace was built without official_names",
)


def launch(harness, name, *arguments):
    return harness.command("ros2", "launch", "--noninteractive", "carla_bridge", name, *arguments)


def launch_as_shown(harness, argument, *more):
    """Run the README's launch command that contains argument, with more arguments appended."""
    (command,) = readme_commands(argument)
    _, _, _, name, *shown = command.split()
    return launch(harness, name, *shown, *more)


def assert_gives_an_ego_and_stops(harness, program):
    status = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus).first()
    assert status.header.frame_id == "map"
    assert program.stop() == 0
    assert "has died" not in program.log


def assert_starts_its_nodes(harness, program):
    program.wait_for_log("process started")

    def nodes():
        return [
            each
            for each in harness.ros.node.get_node_names()
            if each != "test" and "launch" not in each and not each.startswith("_")
        ]

    def all_up():
        started = [line for line in program.log.splitlines() if "process started" in line]
        return len(nodes()) >= sum("simulator" not in line for line in started) > 0

    harness.ros.wait(all_up, "the nodes")


def test_the_readmes_launch_with_the_embedded_simulator(harness):
    program = launch_as_shown(harness, "embedded:=true", f"port:={free_port()}")
    assert_gives_an_ego_and_stops(harness, program)


def test_rviz_is_started_with_the_layout_and_the_lanes(harness):
    prefix = harness.folder / "prefix"
    for name in ("share/ament_index/resource_index/packages/rviz2", "lib/rviz2/rviz2"):
        (prefix / name).parent.mkdir(parents=True)
        (prefix / name).write_text(f'#!/bin/sh\necho "$@" > {harness.folder}/arguments\n')
        (prefix / name).chmod(0o755)
    harness.env["AMENT_PREFIX_PATH"] = f"{prefix}:{harness.env['AMENT_PREFIX_PATH']}"
    launch(harness, "bridge.launch.py", "embedded:=true", f"port:={free_port()}", "rviz:=true")
    assert len(harness.ros.latched("/carla/markers/lanes", MarkerArray).markers) > 2
    assert (harness.folder / "arguments").read_text().split()[1].endswith("/ego_vehicle.rviz")


def test_an_rviz_argument_with_another_meaning_does_not_stop_the_bridge(harness):
    program = launch_as_shown(harness, "embedded:=true", f"port:={free_port()}", "rviz:=mine.rviz")
    program.wait_for_log("RViz is not started")
    assert_gives_an_ego_and_stops(harness, program)


def test_the_readmes_launch_with_a_server(harness):
    town = harness.folder / "Town01.xodr"
    town.write_text(straight_road())
    harness.simulator("--map", town)
    program = launch_as_shown(harness, "town:=", f"port:={harness.port}", "timeout:=30")
    assert_gives_an_ego_and_stops(harness, program)


def test_a_driving_node_gets_its_arguments_and_keeps_its_other_defaults(harness):
    launch(harness, "driver.launch.py", "target_speed:=3")
    names = ["target_speed", "role_name"]
    speed, role = harness.ros.call(
        "/carla_driver/get_parameters", GetParameters, names=names
    ).values
    assert (speed.double_value, role.string_value) == (3, "ego_vehicle")


def test_autowares_launch_file_spawns_its_sensor_kit(harness):
    arguments = ("embedded:=true", "ground_truth_localization:=true", f"port:={free_port()}")
    launch(harness, "autoware.launch.py", *arguments)
    reading = harness.ros.watch("/sensing/imu/tamagawa/imu_raw", Imu).first()
    assert reading.header.frame_id == "tamagawa/imu_link"
    harness.ros.wait(lambda: harness.ros.is_published("/localization/kinematic_state"), "the state")


def test_morais_launch_file_uses_morais_names(harness):
    launch(harness, "morai.launch.py", "embedded:=true", f"port:={free_port()}")
    assert harness.ros.watch("/imu", Imu).first().header.frame_id == "ego_vehicle/imu"
    harness.ros.wait(lambda: harness.ros.is_published("/ego_vehicle_status"), "MORAI's status")


def test_an_unset_argument_does_not_override_the_config_file(harness):
    harness.simulator()
    content = {
        "host": "127.0.0.1",
        "port": harness.port,
        "fixed_delta_seconds": 0.25,
        "role_name": "a",
    }
    content["topics"] = {"/carla/*/vehicle_status": "/{1}/status"}
    launch(
        harness,
        "bridge.launch.py",
        f"config:={harness.file('config.yaml', content)}",
        "role_name:=007",
    )
    harness.ros.watch("/n007/status", CarlaEgoVehicleStatus).first()
    assert harness.ros.watch("/carla/status", CarlaStatus).first().fixed_delta_seconds == 0.25


@pytest.mark.parametrize("text", ["y", "08", "1e3", "no", "é: 'a' #b"])
def test_a_text_argument_is_not_converted_to_another_type(harness, text):
    launch(harness, "bridge.launch.py", f"vehicle_filter:={text}", f"port:={free_port()}")
    names = ["vehicle_filter"]
    reply = harness.ros.call("/carla_ros_bridge/get_parameters", GetParameters, names=names)
    assert reply.values[0].string_value == text


@pytest.mark.parametrize("name", ["bridge", "morai", "autoware", "demo", "driver"])
def test_our_arguments_do_not_change_the_defaults_of_a_later_launch_file(harness, name):
    later = ("objects_definition_file", "config", "window", "role_name", "embedded")
    file = harness.file(
        "theirs.launch.xml",
        f'<launch><include file="$(find-pkg-share carla_bridge)/launch/{name}.launch.py"/>'
        + "".join(f'<arg name="{each}" default="theirs"/>' for each in later)
        + f"""<log message="seen: {" ".join(f"$(var {each})" for each in later)}."/></launch>""",
    )
    program = harness.command("ros2", "launch", "--noninteractive", file, f"port:={free_port()}")
    assert program.wait_for_log(r"seen: (.*)\.")[1].split() == ["theirs"] * len(later)
    assert_starts_its_nodes(harness, program)  # Stopped earlier, launch can leave a node behind.


@needs_official_names
@pytest.mark.parametrize("path", OFFICIAL_FILES, ids=lambda path: path.name)
def test_every_official_launch_file_starts_its_nodes_and_stops(harness, path):
    harness.env["SDL_VIDEODRIVER"] = "dummy"
    harness.simulator()
    arguments = (path.parents[1].name, path.name, f"port:={harness.port}", "town:=Road")
    program = harness.command("ros2", "launch", "--noninteractive", *arguments)
    assert_starts_its_nodes(harness, program)
    if "with_example_ego" in path.name:
        assert harness.ros.watch(f"{EGO}/imu", Imu).first()
        assert harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus).first()
    assert program.stop() == 0
    assert "has died" not in program.log
    warnings = [line for line in program.log.split("ctrl-c")[0].splitlines() if "WARN]" in line]
    # The example's window subscribes to the GNSS, whose fix is mirrored as on CARLA 0.9.16.
    assert [line for line in warnings if "georeference" not in line] == []


def test_every_parameter_is_an_argument(harness):
    program = launch(harness, "bridge.launch.py", "--show-args")
    assert program.wait() == 0
    assert [name for name in Settings.parameters() if f"'{name}':" not in program.log] == []


@pytest.mark.parametrize("name", LAUNCH_FILES)
def test_every_launch_file_starts_its_nodes_and_stops(harness, name):
    harness.env["SDL_VIDEODRIVER"] = "dummy"
    program = launch(harness, name, "embedded:=true", f"port:={free_port()}")
    assert_starts_its_nodes(harness, program)
    if "[simulator" in program.log:
        program.wait_for_log("Bridging")
    assert program.stop() == 0
    assert "has died" not in program.log
