"""The autopilot. Its Traffic Manager listens on every interface, so it runs only in isolation."""

import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from std_msgs.msg import Bool

from support import isolation
from support.rigs import EGO, ego


def listening(bridge):
    connections = psutil.Process(bridge.process.pid).net_connections("tcp")
    return [each.laddr.port for each in connections if each.status == psutil.CONN_LISTEN]


@pytest.mark.isolated
def test_the_autopilot_starts_only_when_switched_on_and_hands_back(stage):
    bridge = stage.bridge(objects=[ego()], real_time_factor=2)
    ros, command = stage.ros, CarlaEgoVehicleControl(brake=0.625)
    statuses = ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    ros.publish(f"{EGO}/enable_autopilot", Bool(data=False))
    ros.publish(f"{EGO}/vehicle_control_cmd", command)
    statuses.first(lambda status: status.control.brake == command.brake)
    statuses.take(5)
    assert listening(bridge) == []

    ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
    statuses.next(lambda status: status.velocity > 3)
    assert listening(bridge) == [8000]
    ros.publish(f"{EGO}/vehicle_control_cmd", command)
    bridge.wait_for_log("command ignored: the autopilot is on")

    def obeyed():
        ros.publish(f"{EGO}/vehicle_control_cmd", command)
        status = statuses.next()
        return status.control.brake == command.brake and status.velocity < 0.1

    ros.publish(f"{EGO}/enable_autopilot", Bool(data=False))
    ros.wait(obeyed, "the same command as before to be obeyed")

    stage.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    assert listening(bridge) == []
    statuses.take(20)
    ros.publish(f"{EGO}/enable_autopilot", Bool(data=True))
    statuses.next(lambda status: status.velocity > 3)
    assert bridge.stop() == 0


@pytest.mark.skipif(isolation.is_isolated(), reason="they run directly here")
def test_the_isolated_tests_pass_in_a_namespace():
    if not shutil.which("unshare") or subprocess.run([*isolation.UNSHARE, "true"]).returncode:
        pytest.skip("this machine does not allow a network namespace")
    tests = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-m",
        "isolated",
        Path(__file__).parents[1],
    ]
    done = subprocess.run(
        [*isolation.UNSHARE, sys.executable, isolation.__file__, *tests],
        text=True,
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout.splitlines()[-1]
