"""Tests ./run and the carla-bridge command as a user calls them."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from carla_bridge.common.executables import EXECUTABLES
from carla_bridge.common.share import packaged_rig
from support.rigs import EGO, ego

RUN = Path(__file__).parents[2] / "run"


def cli(harness, *arguments):
    return harness.command(sys.executable, "-m", "carla_bridge.tools.cli", *arguments)


@pytest.mark.parametrize("name", EXECUTABLES)
def test_every_command_has_help(harness, name):
    program = cli(harness, name, "--help")
    assert program.wait() == 0
    is_handed_over = EXECUTABLES[name].is_ros2_command and shutil.which("ros2")
    assert program.log.startswith(f"usage: {'ros2' if is_handed_over else 'carla-bridge'} {name}")


@pytest.mark.parametrize(
    "arguments", [["--help"], ["check", packaged_rig()], ["--headless"], ["echo", "/clock"]]
)
def test_a_closed_output_pipe_ends_a_command_quietly(harness, arguments):
    if "echo" in arguments:
        harness.bridge()
    reader, writer = os.pipe()
    os.close(reader)
    harness.env.pop("PYTHONUNBUFFERED", None)
    with open(writer) as output:
        done = subprocess.run(
            [RUN, *arguments], env=harness.env, stdout=output, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, "Error" in done.stderr) == (128 + signal.SIGPIPE, False), done.stderr


def test_an_unknown_command_gets_a_suggestion(harness):
    program = cli(harness, "brigde")
    assert (program.wait(), program.log) == (
        1,
        'error: unknown command "brigde"; did you mean "bridge"?\n',
    )


def test_the_bridge_command_runs_the_node_and_echo_prints_its_topics(harness):
    harness.simulator()
    rig = harness.file("rig.json", {"objects": [ego()]})
    parameters = (
        "-p",
        f"port:={harness.port}",
        "-p",
        "host:=127.0.0.1",
        "-p",
        f"objects_definition_file:={rig}",
    )
    bridge = cli(harness, "bridge", "--ros-args", *parameters)
    bridge.wait_for_log("Bridging")
    for topic, key, value in (
        ("vehicle_status", "velocity", 0),
        ("vehicle_info", "rolename", "ego_vehicle"),
    ):
        echo = cli(harness, "echo", f"{EGO}/{topic}", "--once")
        assert echo.wait() == 0
        message, _ = yaml.safe_load_all(re.sub("Waiting for a publisher.*\n", "", echo.log))
        assert message[key] == pytest.approx(value, abs=1.5)
    assert bridge.stop(signal.SIGTERM) == 0


def test_check_prints_an_equivalent_spawn_file(harness):
    older = {
        "sensors": [
            {"type": "sensor.camera.rgb", "id": "view", "y": 1, "pitch": -20, "fov": "90.0"}
        ]
    }
    first = cli(harness, "check", harness.file("rig.json", older))
    assert first.wait() == 0
    (camera,) = yaml.safe_load(first.log)["objects"][0]["sensors"]
    assert camera["spawn_point"] == {"x": 0, "y": -1, "z": 0, "roll": 0, "pitch": 20, "yaw": 0}
    second = cli(harness, "check", harness.file("rig.yaml", first.log))
    assert (second.wait(), second.log) == (0, first.log)


def test_check_warns_of_unknown_attributes_and_refuses_errors(harness):
    rig = {"objects": [ego({"type": "sensor.lidar.ray_cast", "id": "lidar", "chanels": 4})]}
    warned = cli(harness, "check", harness.file("rig.json", rig))
    assert warned.wait() == 0
    assert (
        'sensors[0] ("lidar"): unknown attribute "chanels"; did you mean "channels"?' in warned.log
    )
    refused = cli(harness, "check", harness.file("config.yaml", "port: none"))
    assert refused.wait() == 1
    assert refused.log.endswith("config.yaml: port: expected a number such as 1.5, found 'none'\n")


def test_check_prints_any_name_in_an_ascii_locale(harness):
    harness.env["PYTHONIOENCODING"] = "ascii"
    program = cli(harness, "check", harness.file("rig.json", {"type": "vehicle.a", "id": "é"}))
    assert program.wait() == 0
    assert "id: \\xe9" in program.log


def test_exec_passes_on_the_status(harness):
    assert (
        cli(harness, "exec", "python", "-c", "import carla_msgs.msg, tf2_ros; exit(7)").wait() == 7
    )


def test_run_says_in_one_line_which_python_it_needs(harness):
    harness.env = {
        "PATH": str(Path(sys.executable).parent) + ":/usr/bin:/bin",
        "XDG_CACHE_HOME": str(harness.folder),
        "CARLA_BRIDGE_PYTHON": "false",
    }
    program = harness.command(RUN, "check", "config.yaml")
    assert program.wait() == 1
    (line,) = program.log.splitlines()
    assert "needs Python 3.10 to 3.12" in line
