"""Tests a server that is busy for longer than the time-out, dies while busy, or restarts."""

import itertools
import re
import signal
import socket
import sys
from contextlib import ExitStack

import msgpack
import psutil
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus, CarlaStatus
from carla_msgs.srv import SpawnObject
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from support import unreal
from support.maps import straight_road
from support.programs import has_ended
from support.releases import use_release
from support.rigs import CAR, EGO, LINCOLN, at, car, ego, sensor
from support.waiting import wait_until

RIG = [ego(sensor("other.imu", "imu"))]
TIMEOUT, STALL = 0.7, 1.6


def test_slow_loads_spawns_frames_and_tiles_are_waited_for_and_nothing_is_done_twice(harness):
    unreal.start(harness, stall=STALL, opendrive=unreal.LONG_ROAD)
    bridge = harness.bridge(objects=RIG, timeout=TIMEOUT, control_timeout=2.0)
    assert "The server is busy with a spawn" in bridge.log
    ros, identity = harness.ros, harness.actor("ego_vehicle").id
    frames, reports = (
        ros.watch("/carla/status", CarlaStatus),
        ros.watch("/diagnostics", DiagnosticArray),
    )
    statuses = ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.first(lambda status: status.control.throttle == 0.5)

    harness.server.process.send_signal(signal.SIGUSR1)
    reports.next(lambda report: report.status[0].message == "waiting for a frame")
    statuses.next(lambda status: status.control.brake == 1)
    ros.publish(f"{EGO}/control/set_transform", Pose(position=Point(x=4000.0, y=-5.0, z=0.05)))
    odometry = ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first(lambda message: message.pose.pose.position.x > 3999)
    odometry.take(5)
    spawn_pose = Pose(position=Point(x=4020.0, z=0.05))
    assert (
        ros.call("/carla/spawn_object", SpawnObject, type=CAR, id="hero", transform=spawn_pose).id
        > 0
    )
    frames.take(3)

    assert {b.frame - a.frame for a, b in itertools.pairwise(frames)} == {1}
    assert unreal.names(harness) == ["ego_vehicle", "hero", "imu"]
    assert harness.actor("ego_vehicle").id == identity
    assert (bridge.log.count("Bridging"), "Lost" in bridge.log) == (1, False)
    assert bridge.stop() == 0


@pytest.mark.parametrize("mode", [{}, {"passive": True}], ids=["ticking", "passive"])
def test_another_clients_map_with_a_slow_first_frame_is_followed(harness, mode):
    unreal.start(harness, stall=STALL)
    bridge = harness.bridge(timeout=TIMEOUT, **mode)
    harness.new_episode(straight_road(length=300))
    bridge.wait_for_log("Bridging OpenDriveMap")
    assert len(harness.ros.watch("/carla/status", CarlaStatus).take(5)) == 5
    assert ("The server is busy" in bridge.log, "Lost" in bridge.log) == (True, False)
    assert bridge.stop() == 0


@pytest.mark.parametrize("synchronous", [True, False])
def test_the_towns_slow_first_frame_is_waited_for(harness, synchronous):
    unreal.start(harness, stall=STALL)
    bridge = harness.bridge(town="Smalltown", timeout=TIMEOUT, synchronous_mode=synchronous)
    assert "Bridging Smalltown" in bridge.log
    assert bridge.log.count("Waiting for the server to load") == 1
    assert ("The server is busy" in bridge.log, "Lost" in bridge.log) == (True, False)
    assert bridge.stop() == 0


def test_a_restart_on_the_same_ports_leaves_no_old_client_whatever_the_timeout(harness):
    unreal.start(harness)
    bridge = harness.bridge(objects=RIG, timeout=1000)
    process, readings = psutil.Process(bridge.process.pid), harness.ros.watch(f"{EGO}/imu", Imu)
    readings.first()
    threads = process.num_threads()
    for starts in (2, 3):
        harness.server.stop(signal.SIGKILL)
        bridge.wait_for_log("Waiting for a CARLA server", count=starts - 1)
        assert bridge.children() == [], "a gateway ends only with its client"
        unreal.start(harness, stall=0.6, port=harness.port)
        bridge.wait_for_log("Bridging", count=starts)
        readings.take(15)
    streams = [c for c in process.net_connections("tcp") if c.raddr[1:] == (harness.port + 1,)]
    assert (len(streams), process.num_threads()) == (2, threads), "the world's and the IMU's"
    assert unreal.names(harness) == ["ego_vehicle", "imu"]
    assert bridge.stop() == 0


def test_a_server_that_dies_in_a_spawn_is_lost_at_once(harness):
    unreal.start(harness, stall=STALL)
    bridge = harness.bridge(objects=RIG, timeout=TIMEOUT, wait=False)
    bridge.wait_for_log("busy with a spawn")
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Lost the server")
    unreal.start(harness, port=harness.port)
    bridge.wait_for_log("Bridging")
    assert bridge.stop() == 0


def test_a_server_that_freezes_forgets_neither_a_spawn_nor_a_command(harness):
    unreal.start(harness, stall=STALL)
    bridge = harness.bridge(objects=RIG, timeout=TIMEOUT, control_timeout=2.0, wait=False)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)

    def freeze(task):
        harness.server.process.send_signal(signal.SIGSTOP)
        for _ in range(4):  # Several times the timeout.
            reports.next(lambda report: re.match(f"waiting for {task}", report.status[0].message))
        harness.server.process.send_signal(signal.SIGCONT)

    bridge.wait_for_log("busy with a spawn")
    freeze("")
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.first(lambda status: status.control.throttle == 0.5)
    freeze("a frame")
    statuses.next(lambda status: status.control.brake == 1)
    assert unreal.names(harness) == ["ego_vehicle", "imu"]
    assert (bridge.log.count("Bridging"), "Lost" in bridge.log) == (1, False)
    assert bridge.stop() == 0
    assert unreal.names(harness) == []


def test_the_watchdog_counts_a_command_that_came_before_the_first_frame(harness):
    unreal.start(harness, stall=STALL)
    rig = [*RIG, car("hero", at(40, 5, 0.05))]  # The ego subscribes during this one's slow spawn.
    harness.bridge(objects=rig, control_timeout=0.5, wait=False)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.first(lambda status: status.control.brake == 1)


def test_a_server_that_is_loading_with_no_free_worker_is_busy_and_not_absent(harness):
    unreal.start(harness, stall=6)
    with ExitStack() as others:
        for _ in range(2):
            other = others.enter_context(socket.create_connection((harness.host, harness.port)))
            other.sendall(msgpack.packb([0, 0, "get_episode_settings", [[False]]]))
        bridge = harness.bridge(timeout=TIMEOUT)
    assert "The server is busy" in bridge.log
    assert not re.search("Waiting for a CARLA server|No CARLA server|Lost", bridge.log)


def test_a_signal_ends_the_bridge_in_a_call_that_holds_the_interpreter(harness):
    harness.simulator("get_sensor_token", module="support.slow_server")
    bridge = harness.bridge(timeout=1000, wait=False)
    harness.server.wait_for_log("stalling")
    (gateway,) = bridge.children()
    assert bridge.stop() in (0, 1), "neither an abort nor our own SIGKILL"
    (harness.folder / "go").touch()
    wait_until(lambda: has_ended(gateway), "the gateway to end with the bridge")


def test_tick_requests_that_the_server_drops_are_repeated_and_cause_no_later_warning(harness):
    script = (
        "import itertools, sys\n"
        "from carla_bridge.simulator import cli, simulation\n"
        "usual, count = simulation.Simulation.request_tick, itertools.count()\n"
        "def request(sim):\n"
        "    return sim.frame if next(count) in (30, 40) else usual(sim)\n"
        "simulation.Simulation.request_tick = request\n"
        "sys.exit(cli.main())\n"
    )
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    (harness.folder / "forgetful.py").write_text(script)
    harness.simulator(module="forgetful")
    bridge = harness.bridge(timeout=TIMEOUT)
    frames = harness.ros.watch("/carla/status", CarlaStatus).take(50)
    assert {b.frame - a.frame for a, b in itertools.pairwise(frames)} == {1}
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    harness.server.process.send_signal(signal.SIGSTOP)
    reports.first(lambda report: report.status[0].message == "waiting for a frame")
    assert (bridge.log.count("Bridging"), "streaming port" in bridge.log) == (1, False)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the client has no wheel for this Python")
def test_the_0_10_0_client_whose_errors_all_read_alike(harness):
    def start(port=0):
        flags = ("--like", "0.10.0", "--stall", STALL, "0.10.0")
        harness.simulator(*flags, port=port, module="support.other_server")

    start()
    usual = harness.env["PYTHONPATH"]
    use_release(harness, "carla-ue5-api", "0.10.0")
    bridge = harness.bridge(objects=[RIG[0] | {"type": LINCOLN}], timeout=TIMEOUT, wait=False)
    bridge.wait_for_log("busy with a spawn")
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Lost the server")
    harness.env["PYTHONPATH"] = usual
    start(harness.port)
    bridge.wait_for_log("Bridging")
    harness.ros.watch(f"{EGO}/imu", Imu).first()

    taken = Pose(position=Point(y=-5.0, z=0.05))
    refusal = harness.ros.call(
        "/carla/spawn_object", SpawnObject, type=LINCOLN, id="x", transform=taken
    )
    assert (refusal.id, "cannot spawn" in refusal.error_string) == (-1, True)
    assert (bridge.log.count("Lost"), bridge.stop()) == (1, 0)
