"""Tests the errors for incomplete installations, and the doctor command."""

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
def plain_build(harness):
    """Imitate a workspace in which `colcon build` has found carla_bridge but not carla_msgs.

    Return the command that the error message should suggest.
    """
    (harness.folder / "install/carla_bridge/share/carla_bridge").mkdir(parents=True)
    (harness.folder / "src/my sim/bridge/resource").mkdir(parents=True)
    (harness.folder / "src/my sim/bridge/resource/carla_bridge").touch()
    (harness.folder / "site").mkdir()
    (harness.folder / "site/carla_bridge").symlink_to(ROOT / "carla_bridge")
    kept = [
        each
        for each in harness.env["PYTHONPATH"].split(os.pathsep)
        if not Path(each, "carla_msgs").exists()
    ]
    harness.env["PYTHONPATH"] = os.pathsep.join([str(harness.folder / "site"), *kept])
    harness.env["COLCON_PREFIX_PATH"] = str(harness.folder / "install")
    return "colcon build --base-paths src 'src/my sim/bridge/carla_msgs'"


def test_missing_messages_give_a_one_line_error_with_the_build_command(harness, plain_build):
    bridge = harness.command(
        sys.executable,
        "-c",
        "from carla_bridge.common.runtime.installation import bridge as b; b()",
    )
    assert bridge.wait() == 1
    (line,) = bridge.log.splitlines()
    assert line.startswith("error: carla_msgs is missing")
    assert plain_build in line


@pytest.mark.parametrize("name", ROS2_RUN_MODULES)
def test_each_entry_point_of_ros2_run_starts_its_program(harness, name):
    code = f"from carla_bridge.common.runtime.installation import {name} as main; main()"
    program = harness.command(sys.executable, "-c", code, "--help")
    assert (program.wait(), "usage:" in program.log) == (0, True)


def test_ubuntus_old_transforms3d_gives_a_one_line_error_with_the_pip_command(harness):
    about = harness.folder / "site/transforms3d-0.3.1.egg-info"
    about.mkdir(parents=True)
    (about / "PKG-INFO").write_text("Metadata-Version: 1.1\nName: transforms3d\nVersion: 0.3.1\n")
    (about.parent / "transforms3d.py").write_text("import numpy\nnumpy.float")
    harness.env["PYTHONPATH"] = f"{about.parent}:{harness.env['PYTHONPATH']}"
    code = "from carla_bridge.common.runtime.installation import bridge; bridge()"
    bridge = harness.command(sys.executable, "-c", code)
    assert bridge.wait() == 1
    assert bridge.log == 'error: transforms3d 0.3.1 is too old: pip install "transforms3d>=0.4.2"\n'
    assert "0.3.1 is too old" in doctor(harness, "--port", free_port())["transforms3d"]


def doctor(harness, *arguments):
    """Run the doctor, and return the text of each problem by its subject."""
    program = harness.start("carla_bridge.tools.cli.doctor", "--host", "127.0.0.1", *arguments)
    status = program.wait()
    problems = dict(re.findall(r"PROBLEM +([^:]+): (.*\n.*)", program.log))
    problems.pop("/dev/shm", None)  # This depends on the machine.
    assert status == ("PROBLEM" in program.log), program.log
    return problems


def test_the_doctor_finds_no_problem_in_a_working_installation(harness):
    harness.simulator()
    assert doctor(harness, "--port", harness.port) == {}
    assert not harness.world.get_settings().synchronous_mode


def test_the_doctor_lists_available_fast_paths_and_those_of_the_running_bridge(harness):
    harness.bridge(fast_paths=False, gateway=False)

    def report():
        program = harness.start(
            "carla_bridge.tools.cli.doctor", "--host", harness.host, "--port", harness.port
        )
        program.wait()
        return "running bridge" in program.log and program.log

    log = wait_until(report, "the doctor to hear the bridge", timeout=200)
    assert "running bridge: gateway off; fast paths none" in log
    assert len(re.findall(r"ok +fast path \w+: active", log)) == 7


def test_the_doctor_names_each_problem_with_its_fix(harness, plain_build):
    harness.simulator("--like", "0.10.0", "--stall", 0)
    harness.env["RMW_IMPLEMENTATION"] = "rmw_absent_cpp"
    problems = doctor(harness, "--port", harness.port)
    assert plain_build in problems["carla_msgs"]
    assert "rmw_absent_cpp does not load" in problems["middleware"]
    assert "pip install carla-ue5-api==0.10.0" in problems["CARLA client"]
    assert "embedded:=true" in doctor(harness, "--port", free_port())["CARLA server"]


@pytest.mark.parametrize(
    "arguments", [["--help"], ["doctor", "--port", "1", "--host", "127.0.0.1"]]
)
def test_help_and_the_doctor_install_nothing(harness, arguments):
    harness.env["XDG_CACHE_HOME"] = str(harness.folder / "cache")
    program = harness.command(ROOT / "run", *arguments)
    assert program.wait() == ("doctor" in arguments)
    assert re.search("usage: carla-bridge|none answers", program.log)
    assert not (harness.folder / "cache").exists()


def test_a_new_bridge_removes_the_shared_memory_of_killed_bridges_only(harness):
    def segments(program):
        return {path for path in program.shared_memory() if not path.name.endswith("_el")}

    living = harness.bridge(passive=True)
    alive = max(segments(living), key=lambda path: path.stat().st_mtime)
    killed = harness.bridge(passive=True)
    dead = max(segments(killed) - {alive}, key=lambda path: path.stat().st_size)
    assert dead.stat().st_size > 1 << 20
    killed.process.send_signal(signal.SIGKILL)
    killed.wait()
    harness.bridge(passive=True)
    assert (dead.exists(), alive.exists()) == (False, True)
