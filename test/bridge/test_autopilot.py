"""Tests of the autopilot.

The Traffic Manager listens on every network interface, so these tests run only in an isolated
network namespace.
"""

import signal
import socket
import sys
from pathlib import Path

import carla
import msgpack
import psutil
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from sim_services.client import PAUSED, Client
from std_msgs.msg import Bool

from support import unreal
from support.namespace import assert_isolated_tests_pass, starts_a_namespace
from support.programs import has_ended
from support.rigs import EGO, ego
from support.waiting import wait_until


def traffic_managers(bridge):
    return bridge.children("traffic_manager")


def listening_ports(bridge):
    family = [psutil.Process(bridge.process.pid), *bridge.children()]
    connections = [each for member in family for each in member.net_connections("tcp")]
    return [each.laddr.port for each in connections if each.status == psutil.CONN_LISTEN]


def start_on_autopilot(harness, **parameters):
    """Start a bridge with its ego on autopilot. Return it and the statuses once the ego moves."""
    bridge = harness.bridge(objects=[ego()], **parameters)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    harness.ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
    statuses.next(lambda status: status.velocity > 3)
    return bridge, statuses


@pytest.mark.isolated
def test_the_autopilot_survives_a_dropped_connection_but_not_a_reset(harness):
    bridge, _ = start_on_autopilot(harness, real_time_factor=2, timeout=5)
    bridge.gateway()[1].kill()
    bridge.wait_for_log("Bridging", count=2)
    wait_until(lambda: traffic_managers(bridge), "another Traffic Manager")
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(brake=1.0))
    bridge.wait_for_log("command ignored: the autopilot is on")

    client = Client(harness)
    client.set(PAUSED)
    assert client.do("ResetSimulation").result.error_message == ""
    client.step(40)
    position = client.of("ego_vehicle").pose.position
    assert (position.x, position.y) == pytest.approx((0, -5), abs=0.01)


@pytest.mark.isolated
def test_the_autopilot_starts_only_when_switched_on_and_hands_back(harness):
    bridge = harness.bridge(objects=[ego()], real_time_factor=2, timeout=5)
    ros, command = harness.ros, CarlaEgoVehicleControl(brake=0.625)
    statuses = ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    ros.publish(f"{EGO}/enable_autopilot", Bool(data=False))
    ros.publish(f"{EGO}/vehicle_control_cmd", command)
    statuses.first(lambda status: status.control.brake == command.brake)
    statuses.take(5)
    assert listening_ports(bridge) == []

    ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
    statuses.next(lambda status: status.velocity > 3)
    assert listening_ports(bridge) == [8000]
    ros.publish(f"{EGO}/vehicle_control_cmd", command)
    bridge.wait_for_log("command ignored: the autopilot is on")

    def is_applied():
        ros.publish(f"{EGO}/vehicle_control_cmd", command)
        status = statuses.fresh()
        return status.control.brake == command.brake and status.velocity < 0.1

    ros.publish(f"{EGO}/enable_autopilot", Bool(data=False))
    ros.wait(is_applied, "the same command as before to be applied")

    harness.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    assert listening_ports(bridge) == []
    statuses.take(20)
    ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
    statuses.next(lambda status: status.velocity > 3)
    assert bridge.stop() == 0


@pytest.mark.isolated
def test_the_bridge_outlives_the_server_while_on_autopilot(harness):
    bridge, _ = start_on_autopilot(harness, real_time_factor=0, timeout=2)
    harness.server.stop(signal.SIGKILL)
    bridge.wait_for_log("Lost the server")
    harness.simulator(port=harness.port)
    bridge.wait_for_log("Bridging", count=2)
    assert bridge.stop() == 0


@pytest.mark.isolated
@pytest.mark.parametrize(
    ("fault", "synchronous"),
    [(signal.SIGKILL, True), (signal.SIGSTOP, True), (signal.SIGKILL, False)],
    ids=["crash", "hang", "asynchronous"],
)
def test_a_manager_that_fails_is_replaced_and_the_ego_drives_on(harness, fault, synchronous):
    bridge, statuses = start_on_autopilot(harness, timeout=2, synchronous_mode=synchronous)
    (manager,) = traffic_managers(bridge)
    manager.send_signal(fault)
    bridge.wait_for_log("The Traffic Manager has crashed or hangs")
    vehicle = harness.actor("ego_vehicle")
    vehicle.apply_control(carla.VehicleControl(brake=1))
    vehicle.set_target_velocity(carla.Vector3D())
    statuses.next(lambda status: status.velocity < 1)
    statuses.next(lambda status: status.velocity > 3)
    assert not manager.is_running()
    (successor,) = traffic_managers(bridge)
    bridge.stop(signal.SIGKILL)
    wait_until(lambda: has_ended(successor), "the manager to end with the bridge")


@pytest.mark.isolated
def test_the_ego_brakes_and_takes_commands_if_the_manager_cannot_start(harness):
    with socket.create_server(("127.0.0.1", 8000)):
        bridge = harness.bridge(objects=[ego()])
        statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
        harness.ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
        bridge.wait_for_log("the autopilot is off")
    statuses.first(lambda status: status.control.brake == 1)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.next(lambda status: status.control.throttle == 0.5)
    assert "bind error" in bridge.log


@pytest.mark.isolated
def test_a_busy_server_does_not_count_as_a_manager_failure(harness):
    unreal.start(harness, stall=2.5)
    bridge, statuses = start_on_autopilot(harness, timeout=1)
    (manager,) = traffic_managers(bridge)
    harness.server.process.send_signal(signal.SIGUSR1)
    bridge.wait_for_log("Bridging(?s:.*)busy with a frame")
    assert statuses.take(20)[-1].velocity > 3
    assert traffic_managers(bridge) == [manager]


@pytest.mark.isolated
def test_joining_another_clients_manager_warns_and_an_asynchronous_one_drives(harness):
    harness.simulator()
    script = (
        f"import carla, time; client = carla.Client('127.0.0.1', {harness.port})\n"
        "manager = client.get_trafficmanager(8000); print('ready', flush=True); time.sleep(1000)"
    )
    harness.command(sys.executable, "-c", script).wait_for_log("ready")
    # With only a loopback interface, the manager finds no address to register, so do it by hand.
    calls = [
        ("destroy_traffic_manager", 8000),
        ("add_traffic_manager_running", ["127.0.0.1", 8000]),
    ]
    with socket.create_connection((harness.host, harness.port)) as server:
        for name, argument in calls:
            server.sendall(msgpack.packb([0, 0, name, [[False], argument]]))
            server.recv(64)
    bridge, _ = start_on_autopilot(harness)
    assert bridge.log.count("joined another client's Traffic Manager") == 1


@starts_a_namespace
def test_the_isolated_tests_pass_in_a_namespace():
    tests = Path(__file__).parents[1]
    assert_isolated_tests_pass(
        tests, f"--ignore={tests / 'viewer'}"
    )  # Those have a test of this kind.
