"""Installations that lack something, and the doctor."""

import os
import re
import signal
import sys
from pathlib import Path

import pytest

from carla_bridge.common.executables import ROS2_RUN_MODULES
from support.manual import ROOT
from support.programs import free_port
from support.waiting import wait_until


@pytest.fixture
def plain_build(stage):
    """A workspace after `colcon build`, which has found carla_bridge and not carla_msgs."""
    (stage.folder / "install/carla_bridge/share/carla_bridge").mkdir(parents=True)
    (stage.folder / "src/my sim/bridge/resource").mkdir(parents=True)
    (stage.folder / "src/my sim/bridge/resource/carla_bridge").touch()
    (stage.folder / "site").mkdir()
    (stage.folder / "site/carla_bridge").symlink_to(ROOT / "carla_bridge")
    kept = [
        each
        for each in stage.env["PYTHONPATH"].split(os.pathsep)
        if not Path(each, "carla_msgs").exists()
    ]
    stage.env["PYTHONPATH"] = os.pathsep.join([str(stage.folder / "site"), *kept])
    stage.env["COLCON_PREFIX_PATH"] = str(stage.folder / "install")
    return "colcon build --base-paths src 'src/my sim/bridge/carla_msgs'"


def test_a_bridge_without_its_messages_gives_one_line_with_the_command(stage, plain_build):
    bridge = stage.command(
        sys.executable,
        "-c",
        "from carla_bridge.common.runtime.installation import bridge as b; b()",
    )
    assert bridge.wait() == 1
    (line,) = bridge.log.splitlines()
    assert line.startswith("error: carla_msgs is missing")
    assert plain_build in line


@pytest.mark.parametrize("name", ROS2_RUN_MODULES)
def test_each_entry_point_of_ros2_run_starts_its_program(stage, name):
    code = f"from carla_bridge.common.runtime.installation import {name} as main; main()"
    program = stage.command(sys.executable, "-c", code, "--help")
    assert (program.wait(), "usage:" in program.log) == (0, True)


def doctor(stage, *arguments):
    program = stage.start("carla_bridge.tools.cli.doctor", "--host", "127.0.0.1", *arguments)
    status = program.wait()
    problems = dict(re.findall(r"PROBLEM +([^:]+): (.*\n.*)", program.log))
    problems.pop("/dev/shm", None)  # That is the machine's.
    assert status == ("PROBLEM" in program.log), program.log
    return problems


def test_the_doctor_finds_nothing_where_all_is_well(stage):
    stage.simulator()
    assert doctor(stage, "--port", stage.port) == {}
    assert not stage.world.get_settings().synchronous_mode


def test_the_doctor_shows_what_works_here_and_what_the_running_bridge_uses(stage):
    stage.bridge(fast_paths=False, gateway=False)

    def report():
        program = stage.start(
            "carla_bridge.tools.cli.doctor", "--host", stage.host, "--port", stage.port
        )
        program.wait()
        return "running bridge" in program.log and program.log

    log = wait_until(report, "the doctor to hear the bridge", patience=200)
    assert "running bridge: gateway off; fast paths none" in log
    assert len(re.findall(r"ok +fast path \w+: active", log)) == 7


def test_the_doctor_names_each_problem_with_its_cure(stage, plain_build):
    stage.simulator("--like", "0.10.0", "--stall", 0)
    stage.env["RMW_IMPLEMENTATION"] = "rmw_absent_cpp"
    problems = doctor(stage, "--port", stage.port)
    assert plain_build in problems["carla_msgs"]
    assert "rmw_absent_cpp does not load" in problems["middleware"]
    assert "pip install carla-ue5-api==0.10.0" in problems["CARLA client"]
    assert "embedded:=true" in doctor(stage, "--port", free_port())["CARLA server"]


@pytest.mark.parametrize(
    "arguments", [["--help"], ["doctor", "--port", "1", "--host", "127.0.0.1"]]
)
def test_help_and_the_doctor_install_nothing(stage, arguments):
    stage.env["XDG_CACHE_HOME"] = str(stage.folder / "cache")
    program = stage.command(ROOT / "run", *arguments)
    assert program.wait() == ("doctor" in arguments)
    assert re.search("usage: carla-bridge|none answers", program.log)
    assert not (stage.folder / "cache").exists()


def test_a_later_start_removes_a_killed_bridges_segment_and_no_living_ones(stage):
    def segments(program):
        return {path for path in program.shared_memory() if not path.name.endswith("_el")}

    living = stage.bridge(passive=True)
    alive = max(segments(living), key=lambda path: path.stat().st_mtime)
    killed = stage.bridge(passive=True)
    dead = max(segments(killed) - {alive}, key=lambda path: path.stat().st_size)
    assert dead.stat().st_size > 1 << 20
    killed.process.send_signal(signal.SIGKILL)
    killed.wait()
    stage.bridge(passive=True)
    assert (dead.exists(), alive.exists()) == (False, True)
