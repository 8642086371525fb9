"""Tests that the build cache is keyed by content, and survives kills and concurrent processes."""

import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.tools.cli import bootstrap
from carla_bridge.tools.installer import interfaces
from carla_bridge.tools.installer.interfaces import Package
from carla_bridge.tools.installer.steps import Jobs
from support.waiting import wait_until

SOURCE = Path(__file__).parents[2] / "interfaces/fallbacks/tf2_msgs"
BUILD_SCRIPT = """
import pathlib, sys
from carla_bridge.tools.installer.steps import once

def make(lock):
    print("making", flush=True)
    while not pathlib.Path("go").exists():
        pass

once(pathlib.Path("done"), make, lock=pathlib.Path("thing.lock"))
"""


def test_a_second_process_waits_for_the_lock_and_builds_if_the_first_is_killed(harness):
    first = harness.command(sys.executable, "-c", BUILD_SCRIPT)
    first.wait_for_log("making")
    others = [harness.command(sys.executable, "-c", BUILD_SCRIPT) for _ in range(2)]
    for other in others:
        other.wait_for_log("Waiting for another process")
    first.stop(signal.SIGKILL)
    assert not (harness.folder / "done").exists()
    (harness.folder / "go").touch()
    assert [other.wait() for other in others] == [0, 0]
    assert sorted("making" in other.log for other in others) == [False, True]


def test_threads_of_one_process_are_not_reported_as_another_process(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    package, builds = Package("tf2_msgs", SOURCE), []

    def compile_once_all_wait(self, lock):
        builds.append(self)
        wait_until(lambda: len(jobs) == 3 and all(job.running() for job in jobs), "all threads")
        self.prefix.mkdir()

    monkeypatch.setattr(Package, "_compile", compile_once_all_wait)
    jobs = []
    with ThreadPoolExecutor(3) as pool:
        jobs += [pool.submit(package.build) for _ in range(3)]
    assert [job.result() for job in jobs] == [None] * 3
    assert (builds, capsys.readouterr().err) == ([package], "")


def test_the_cache_key_depends_on_the_content_and_not_on_the_path(tmp_path):
    copy = shutil.copytree(SOURCE, tmp_path / "tf2_msgs")
    original = Package("tf2_msgs", SOURCE)
    assert Package("tf2_msgs", copy).prefix == original.prefix
    (copy / "msg/TFMessage.msg").write_text("bool other\n")
    changed = Package("tf2_msgs", copy)
    assert changed.prefix != original.prefix
    assert Package("a", SOURCE, (changed,)).prefix != Package("a", SOURCE, (original,)).prefix


@pytest.mark.slow
def test_a_quick_build_that_fails_its_check_is_replaced_by_an_ordinary_one(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(interfaces, "_LOAD_CHECK", "raise SystemExit(1)")
    package = Package("tf2_msgs", SOURCE)
    package.build()
    assert ("ordinary" in capsys.readouterr().err) == ("ROS_DISTRO" not in os.environ)
    assert package.is_built
    assert (package.prefix / "lib/libtf2_msgs__rosidl_typesupport_cpp.so").exists()


def test_ctrl_c_during_the_quick_build_does_not_start_the_ordinary_one(harness):
    code = """if True:
        from carla_bridge.tools.installer import interfaces, steps

        def build(self, env, lock, lean):
            steps.run_step(f"lean={lean}", ["sh", "-c", "touch running; exec sleep 600"], lock=lock)

        interfaces.Package._run_cmake = build
        interfaces.is_installed = lambda name: name != "tf2_msgs"
        interfaces.build(["tf2_msgs"])
    """
    harness.env["XDG_CACHE_HOME"] = str(harness.folder)
    program = harness.command("setsid", sys.executable, "-c", code)
    wait_until((harness.folder / "running").exists, "the build")
    os.killpg(program.process.pid, signal.SIGINT)
    wait_until(lambda: program.process.poll() is not None, "the end of the build")
    assert program.log.count("lean=") == 1


def test_an_empty_cxx_means_the_default_compiler(tmp_path):
    with pytest.raises(UserError, match=r"needs c\+\+"):
        interfaces.require_tools({"CXX": "", "PATH": str(tmp_path)})


@pytest.mark.parametrize("arguments", [["--help"], ["doctor"], ["echo", "/clock"]])
def test_light_commands_add_nothing_to_the_headless_demos_environment(
    tmp_path, monkeypatch, arguments
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder, calls = bootstrap.environment(), []
    (folder / "bin").mkdir(parents=True)
    for name in ("bin/python", ".complete", ".minimal"):
        (folder / name).touch()
    monkeypatch.setattr(bootstrap, "add_extras", lambda *_: calls.append("install"))
    monkeypatch.setattr(os, "execv", lambda *_: calls.append("start"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    for command in (arguments, ["bridge"]):
        monkeypatch.setattr(sys, "argv", ["run", *command])
        bootstrap.main()
    assert calls == ["start", "install", "start"]


def test_a_job_waits_for_those_it_needs_and_is_not_run_if_one_fails():
    jobs, done = Jobs(), []

    def fail():
        wait_until(lambda: "independent" in done, "the job that needs nothing")
        raise UserError("no network")

    first = jobs.add(fail)
    jobs.add(done.append, "dependent", after=[first])
    independent = jobs.add(done.append, "independent")
    jobs.add(done.append, "last", after=[independent])
    with pytest.raises(UserError, match="no network"):
        jobs.wait()
    assert done == ["independent", "last"]


def test_a_missing_compiler_gives_a_one_line_error(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(UserError, match=r"^[^\n]*sudo apt install g\+\+$"):
        Package("tf2_msgs", SOURCE).build()


def test_with_ros_sourced_run_uses_the_same_environment_inside_that_environment(harness):
    """./run evaluate starts a stack with ./run exec, whose python3 is then the environment's."""
    assert harness.command(sys.executable, "-m", "venv", "--without-pip", "venv").wait() == 0
    (harness.folder / "rclpy.py").touch()
    harness.env |= {"ROS_DISTRO": "humble", "PYTHONPATH": str(SOURCE.parents[2])}
    code = "from carla_bridge.tools.cli.bootstrap import environment; print(environment())"
    outside, inside = (
        harness.command(python, "-c", code)
        for python in (sys.executable, harness.folder / "venv/bin/python")
    )
    assert (outside.wait(), inside.wait(), inside.log) == (0, 0, outside.log)
