"""Tests of servers that are absent, die or change, and of signals in every state."""

import signal
import socket
import subprocess
import sys

import carla
import psutil
import pytest
from carla_msgs.msg import CarlaControl, CarlaEgoVehicleInfo, CarlaStatus
from carla_msgs.srv import DestroyObject, SpawnObject
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from support.programs import free_port
from support.rigs import CAR, EGO, ego, sensor
from support.unreal import names
from support.waiting import TIMEOUT

RIG = [ego(sensor("other.imu", "imu"))]
ELSEWHERE = carla.Transform(carla.Location(40, 5, 0.05))


def pause(harness):
    statuses = harness.ros.watch("/carla/status", CarlaStatus)
    statuses.first()
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    return statuses, statuses.first(lambda status: not status.synchronous_mode_running)


def test_the_bridge_waits_for_a_server_that_starts_later(harness):
    harness.port = free_port()
    bridge = harness.bridge(objects=RIG, timeout=2, wait=False)
    bridge.wait_for_log(f"Waiting for a CARLA server at 127.0.0.1:{harness.port}")
    report = harness.ros.watch("/diagnostics", DiagnosticArray).first()
    assert report.status[0].message == "waiting for the server"
    harness.simulator(port=harness.port)
    assert harness.ros.watch(f"{EGO}/imu", Imu).first().header.frame_id == "ego_vehicle/imu"


def test_a_long_timeout_is_not_spent_on_a_port_where_nobody_listens(harness):
    harness.port = free_port()
    bridge = harness.bridge(objects=RIG, timeout=1000, wait=False)
    bridge.wait_for_log("still trying")
    harness.simulator(port=harness.port)
    bridge.wait_for_log("Bridging")


def test_connect_timeout_ends_the_bridge_with_one_message(harness):
    harness.port = free_port()
    bridge = harness.bridge(connect_timeout=0.5, wait=False)
    assert bridge.wait() == 1
    assert bridge.log.count("No CARLA server") == 1
    assert "Traceback" not in bridge.log


def test_after_a_restart_of_the_server_everything_is_back(harness):
    bridge = harness.bridge(objects=RIG, timeout=2, fixed_delta_seconds=0.04)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    readings.first()
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Lost the server")
    harness.simulator(port=harness.port)
    bridge.wait_for_log("Bridging", count=2)
    stamps = [(r.header.stamp.sec, r.header.stamp.nanosec) for r in readings.take(20)[10:]]
    assert stamps == sorted(set(stamps))
    settings = harness.world.get_settings()
    assert (settings.synchronous_mode, settings.fixed_delta_seconds) == (True, 0.04)
    assert bridge.stop() == 0
    assert names(harness) == []


def test_a_frozen_server_is_busy_and_not_lost(harness):
    bridge = harness.bridge(objects=RIG, timeout=1)
    before = harness.actor("ego_vehicle").id
    harness.server.process.send_signal(signal.SIGSTOP)
    bridge.wait_for_log(r"busy with a frame, for \d\d s")
    harness.server.process.send_signal(signal.SIGCONT)
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    assert harness.actor("ego_vehicle").id == before
    assert (bridge.log.count("Bridging"), "Lost" in bridge.log) == (1, False)
    assert bridge.stop() == 0
    assert names(harness) == []
    assert not harness.world.get_settings().synchronous_mode


def test_vehicle_info_is_published_although_the_connection_drops_while_it_is_fetched(harness):
    harness.simulator("get_physics_control", module="support.slow_server")
    bridge = harness.bridge(objects=RIG, timeout=2)
    harness.server.wait_for_log("stalling")
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Lost the server|failed")
    (harness.folder / "go").touch()
    assert harness.ros.latched(f"{EGO}/vehicle_info", CarlaEgoVehicleInfo).type == CAR
    assert "failed" not in bridge.log


def test_connect_timeout_also_applies_to_a_port_that_never_answers(harness):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        harness.port = silent.getsockname()[1]
        bridge = harness.bridge(connect_timeout=0.5, wait=False)
        assert (bridge.wait(), "accepts connections, but has not" in bridge.log) == (1, True)


@pytest.mark.parametrize("home", [None, ""], ids=["unset", "empty"])
def test_the_bridge_and_the_simulator_run_without_a_home(harness, home):
    del harness.env["ROS_LOG_DIR"], harness.env["HOME"]
    harness.env |= {} if home is None else {"HOME": home}
    harness.env["PYTHONPATH"] += ":"  # So that the simulator is started, and not forked.
    bridge = harness.bridge(objects=RIG)
    assert harness.ros.watch(f"{EGO}/imu", Imu).first().header.frame_id == "ego_vehicle/imu"
    assert bridge.stop() == 0


@pytest.mark.any_server
def test_an_empty_destroy_request_is_refused(harness):
    bridge = harness.bridge(objects=RIG)
    assert not harness.ros.call("/carla/destroy_object", DestroyObject).success
    bridge.wait_for_log("destroy_object: refused")
    assert names(harness) == ["ego_vehicle", "imu"]


def test_a_lingering_simulator_lets_the_bridge_clean_up_and_then_ends(harness):
    harness.simulator("--linger", 1000)
    bridge = harness.bridge(objects=RIG)
    harness.server.process.send_signal(signal.SIGINT)
    assert len(harness.ros.watch(f"{EGO}/imu", Imu).take(5)) == 5
    assert (bridge.stop(), harness.server.wait()) == (0, 0)
    assert "WARN" not in bridge.log


@pytest.mark.any_server
def test_an_ego_that_another_client_respawns_gets_its_sensors_again(harness):
    bridge = harness.bridge(objects=RIG)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    readings.first()
    harness.actor("ego_vehicle").destroy()
    harness.spawn(CAR, ELSEWHERE, role_name="ego_vehicle")
    moved = harness.ros.watch(f"{EGO}/odometry", Odometry).first(
        lambda m: m.pose.pose.position.x > 39
    )
    readings.first(lambda reading: reading.header.stamp.sec > moved.header.stamp.sec)
    assert bridge.stop() == 0
    assert names(harness) == ["ego_vehicle"]


def test_another_clients_ticks_get_one_warning_and_no_stall(harness):
    bridge = harness.bridge(objects=RIG)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)

    def warnings_after_a_tick():
        harness.world.tick()
        readings.take(2)  # Ticks that fall between the same two of the bridge's frames count once.
        return bridge.log.count("Another client is ticking")

    harness.ros.wait(warnings_after_a_tick, "the warning")
    assert [warnings_after_a_tick() for _ in range(5)] == [1] * 5
    assert "missed the deadline" not in bridge.log


@pytest.mark.parametrize(
    ("state", "number"),
    [("running", signal.SIGINT), ("paused", signal.SIGTERM), ("lock-step", signal.SIGHUP)],
)
def test_a_signal_restores_the_world_and_removes_only_what_is_ours(harness, state, number):
    harness.simulator()
    harness.spawn(CAR, ELSEWHERE, role_name="theirs")
    lock_step = {
        "synchronous_mode_wait_for_vehicle_control_command": True,
        "control_wait_timeout": 0,
    }
    rig = [ego(sensor("other.gnss", "gone"), sensor("other.imu", "imu"))]
    bridge = harness.bridge(objects=rig, **(lock_step if state == "lock-step" else {}))
    destroyed_sensor = harness.actor("gone") if state == "paused" else None
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    if destroyed_sensor:
        pause(harness)
        destroyed_sensor.destroy()
    assert bridge.stop(number) == 0
    settings = harness.world.get_settings()
    assert (settings.synchronous_mode, settings.fixed_delta_seconds) == (False, None)
    assert names(harness) == ["theirs"]


def test_a_signal_ends_the_bridge_while_it_waits_for_a_dead_server(harness):
    bridge = harness.bridge(objects=RIG, timeout=1000)
    harness.ros.watch(f"{EGO}/imu", Imu).first()
    harness.server.stop(signal.SIGKILL)
    assert bridge.stop() in (0, 1), "neither an abort nor our own SIGKILL"


def test_a_signal_ends_a_stuck_program_whose_output_nobody_reads(harness):
    """This happens with `./run | tee log`, where Ctrl-C ends tee first."""
    script = (
        "import time; from carla_bridge.common.runtime import process\n"
        "process.run(lambda: (print('stuck', flush=True), time.sleep(1000)))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", script], env=harness.env, **pipes) as program:
        try:
            assert b"stuck\n" in iter(program.stdout)
            program.stdout.close()
            program.send_signal(signal.SIGINT)
            assert program.wait(TIMEOUT) == 1
        finally:
            program.kill()


def test_a_loop_that_dies_cleans_up_and_exits_non_zero(harness):
    script = (
        "from carla_bridge.node import main\n"
        "from carla_bridge.common.real_time import RateLimiter\n"
        "RateLimiter.note = lambda *arguments: 1 / 0\n"
        "main()\n"
    )
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    (harness.folder / "broken.py").write_text(script)
    bridge = harness.bridge(objects=RIG, module="broken")
    assert bridge.wait() == 1
    assert "ZeroDivisionError" in bridge.log
    assert names(harness) == []


@pytest.mark.any_server
def test_pause_step_and_play(harness):
    harness.bridge(objects=RIG)
    statuses, paused = pause(harness)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    reports.first(lambda report: report.status[0].message == "waiting for play")
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.STEP_ONCE))
    statuses.first(lambda status: status.frame == paused.frame + 1)
    reports.take(2)
    assert (statuses[-1].frame, statuses[-1].synchronous_mode_running) == (paused.frame + 1, False)
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PLAY))
    assert statuses.first(lambda status: status.frame > paused.frame + 3).synchronous_mode_running


def test_teleports_and_respawns_leave_nothing_behind(harness):
    bridge = harness.bridge(real_time_factor=10)
    ros, process = harness.ros, psutil.Process(bridge.process.pid)
    ros.watch("/carla/hero/imu", Imu)
    odometry = ros.watch("/carla/hero/odometry", Odometry)

    def cycle(teleports):
        pose = Pose(position=Point(z=0.05))
        hero = ros.call("/carla/spawn_object", SpawnObject, type=CAR, id="hero", transform=pose).id
        assert (
            ros.call(
                "/carla/spawn_object",
                SpawnObject,
                type="sensor.other.imu",
                id="imu",
                attach_to=hero,
            ).id
            > 0
        )
        for index in range(teleports):
            x = 10.0 + index % 2 * 10
            ros.publish("/carla/hero/control/set_transform", Pose(position=Point(x=x, z=0.05)))
            odometry.next(lambda message, x=x: abs(message.pose.pose.position.x - x) < 1)
        assert ros.call("/carla/destroy_object", DestroyObject, id=hero).success

    def usage():
        ros.wait(lambda: not ros.is_published("/carla/hero/odometry"), "the topics to go")
        topics = ros.node.get_publisher_names_and_types_by_node("carla_ros_bridge", "/")
        return (
            len(topics),
            process.num_threads(),
            process.memory_info().rss - process.memory_info().shared,
        )

    for _ in range(10):
        cycle(2)
    topics, threads, memory = usage()
    for index in range(100):
        cycle(50 if index % 10 == 0 else 0)
    now = usage()
    assert now[:2] == (topics, threads)
    assert now[2] - memory < 15 << 20
