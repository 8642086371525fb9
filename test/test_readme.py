"""Runs the README's examples. Its `ros2 launch` commands are tested in cli/test_launch.py."""

import shlex
import subprocess

import numpy as np
import pytest
from catkin_pkg.packages import find_packages
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from support.manual import ROOT, blocks, readme_commands
from support.rigs import ego, sensor
from support.ros import nanoseconds

BRIDGE = ["carla_bridge", "carla_msgs"]
DRIVING = ["carla_ackermann_msgs", "carla_waypoint_types"]
OFFICIAL = [
    *("carla_ros_bridge", "carla_spawn_objects", "carla_ackermann_control"),
    *("carla_manual_control", "carla_twist_to_control", "carla_waypoint_publisher"),
]


@pytest.fixture
def workspace(harness):
    (harness.folder / "src").mkdir()
    (harness.folder / "src/carla_bridge").symlink_to(ROOT)
    return harness.folder


def test_the_first_commands_work(harness):
    commands = [
        shlex.split(line, comments=True) for line in blocks("README.md", "sh")[0].splitlines()
    ]
    demo, echo, view, test = ([ROOT / words[0], *words[1:]] for words in commands)
    harness.env.pop("DISPLAY", None)
    harness.env.pop("WAYLAND_DISPLAY", None)
    running = harness.command(*demo)
    harness.command(*echo).wait_for_log(r"velocity: [1-9]")
    assert running.stop() == 0
    assert harness.command(*view, "--help").wait() == 0  # test/viewer runs it, in a namespace.
    collection = harness.command(*test, "--collect-only", "-n0", "test/unit/test_rate_limiter.py")
    assert collection.wait() == 0


@pytest.mark.parametrize(
    ("page", "tool", "expected"),
    [
        ("README.md", "rosdep install", BRIDGE),
        ("README.md", "colcon build", BRIDGE),
        ("docs/installing.md", "rosdep install", [*BRIDGE, *DRIVING, "morai_ros2_msgs"]),
        ("docs/installing.md", "colcon build", [*BRIDGE, *DRIVING, "morai_ros2_msgs"]),
        ("docs/migrating.md", "colcon build", [*BRIDGE, *DRIVING, *OFFICIAL]),
    ],
)
def test_workspace_commands_find_exactly_the_needed_packages(workspace, page, tool, expected):
    (command,) = (line for text in blocks(page, "sh") for line in text.splitlines() if tool in line)
    words = command.partition("-paths ")[2].partition("&&")[0]
    folders = subprocess.check_output(["bash", "-c", f"echo {words}"], cwd=workspace, text=True)
    found = [each for name in folders.split() for each in find_packages(workspace / name).values()]
    assert sorted(package.name for package in found) == sorted(expected)
    needs = {need.name for package in found for need in package.exec_depends}
    assert {name for name in needs if name.startswith(("carla_", "morai_"))} <= set(expected)


@pytest.mark.parametrize("page", ["README.md", "docs/installing.md"])
def test_the_workspace_pip_command_installs_transforms3d_and_keeps_numpy_1(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    (command,) = (line for line in lines if "pip install" in line and "[standalone]" not in line)
    required = (ROOT / "requirements/bridge.txt").read_text().splitlines()
    (transforms3d,) = (line for line in required if line.startswith("transforms3d"))
    assert {transforms3d, "numpy<2"} <= set(shlex.split(command))


def test_the_workspace_pip_command_asks_for_the_versions_that_we_test_with(harness, workspace):
    (command,) = readme_commands("pip install")
    if not np.__version__.startswith("1."):  # The limit is for cv_bridge, not for the bridge.
        command = command.replace('"numpy<2"', "numpy")
    pip = harness.command("sh", "-c", f"{command} --no-index")
    assert (pip.wait(), "already satisfied: carla==" in pip.log) == (0, True)


def test_the_example_config_renames_and_throttles_a_topic_and_renames_a_frame(harness):
    (config,) = blocks("README.md", "yaml")
    harness.bridge(objects=[ego(sensor("other.imu", "imu"))], config=harness.file("c.yaml", config))
    readings = harness.ros.watch("/sensing/ego_vehicle/imu", Imu).take(5)
    first, second = (nanoseconds(each.header.stamp) for each in readings[-2:])
    assert second - first == pytest.approx(1e8, abs=100)
    (transform,) = harness.ros.watch("/tf", TFMessage).first().transforms
    assert transform.child_frame_id == "base_link"


def test_the_test_command_with_a_server_option_uses_that_server(harness):
    harness.simulator()
    (command,) = readme_commands("--server")
    program, *arguments = command.replace("localhost:2000", f"127.0.0.1:{harness.port}").split()
    tests = harness.command(ROOT / program, *arguments, "test/bridge/test_faults.py", "-k", "pause")
    assert tests.wait() == 0
    assert "OpenDriveMap" in harness.world.get_map().name, "the tests have replaced its world"
