"""Tests the bridge with other clients on the same server, which share the world's settings."""

import carla
import pytest
from carla_msgs.msg import CarlaStatus
from nav_msgs.msg import Odometry

from support import unreal
from support.rigs import CAR, EGO, ego
from support.ros import nanoseconds


def test_a_world_that_another_client_makes_asynchronous_is_made_synchronous_again(harness):
    unreal.start(harness)
    bridge = harness.bridge(objects=[ego()], fixed_delta_seconds=0.04)
    statuses = harness.ros.watch("/carla/status", CarlaStatus)
    for _ in range(2):
        harness.world.apply_settings(carla.WorldSettings())
        harness.ros.wait(lambda: harness.world.get_settings().synchronous_mode, "synchronous mode")
        first, *_, last = statuses.take(40)[20:]
        assert last.frame - first.frame == 19
        assert (last.synchronous_mode, last.fixed_delta_seconds) == (True, pytest.approx(0.04))
    assert bridge.log.count("made the world asynchronous") == 1
    assert "ticking too" not in bridge.log
    assert bridge.stop() == 0
    assert not harness.world.get_settings().synchronous_mode


def test_a_client_that_ticks_only_while_it_spawns_is_not_reported(harness):
    unreal.start(harness)
    bridge = harness.bridge(objects=[ego()])
    statuses, world = harness.ros.watch("/carla/status", CarlaStatus), harness.world
    world.tick()
    for number in range(8):
        harness.spawn(CAR, carla.Transform(carla.Location(20 + 10 * number, 5, 0.05)))
        world.tick()
        statuses.fresh()
        world.tick()
    statuses.take(3)
    assert "ticking too" not in bridge.log
    harness.ros.wait(
        lambda: world.tick() and statuses.fresh() and "ticking too" in bridge.log, "the warning"
    )


@pytest.mark.parametrize(("step", "warnings"), [(0.15, 0), (0.25, 1)])
def test_substeps_cover_the_step_and_are_restored_on_exit(harness, step, warnings):
    unreal.start(harness)
    bridge = harness.bridge(objects=[ego()], fixed_delta_seconds=step, real_time_factor=5)
    harness.actor("ego_vehicle").enable_constant_velocity(carla.Vector3D(10, 0, 0))
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first(lambda message: message.pose.pose.position.x > 5)
    first, *_, last = odometry.take(5)
    seconds = (nanoseconds(last.header.stamp) - nanoseconds(first.header.stamp)) / 1e9
    metres = last.pose.pose.position.x - first.pose.pose.position.x
    assert metres == pytest.approx(10 * seconds, rel=0.01)
    assert harness.world.get_settings().max_substeps <= 16
    assert bridge.log.count("vehicles can misbehave") == warnings
    assert bridge.stop() == 0
    settings = harness.world.get_settings()
    assert (settings.max_substeps, settings.max_substep_delta_time) == (10, 0.01)


@pytest.mark.parametrize(("step", "warnings"), [(0.05, 1), (0, 0)])
def test_an_asynchronous_world_with_a_fixed_step_gets_a_warning(harness, step, warnings):
    unreal.start(harness)
    bridge = harness.bridge(synchronous_mode=False, fixed_delta_seconds=step)
    assert bridge.log.count("runs as fast as it can") == warnings


def test_carla_1_0_names_its_version_and_towns_differently(harness):
    script = (
        "import sys\n"
        "from carla_bridge.simulator import cli, releases, simulation\n"
        "from carla_bridge.simulator.maps import library, town\n"
        "library.MapLibrary.__iter__ = lambda self: iter(self._maps)\n"
        "simulation.Simulation.release = releases.Release('1.0-ecb0af47')\n"
        "town.NAME = 'Town01_Opt'\n"
        "sys.exit(cli.main())\n"
    )
    harness.env["PYTHONPATH"] += f":{harness.folder}"
    (harness.folder / "newer.py").write_text(script)
    harness.simulator(module="newer")
    for loads in (1, 0):
        bridge = harness.bridge(town="Town01")
        assert "Connected to CARLA 1.0-ecb0af47" in bridge.log
        assert "Bridging Town01_Opt" in bridge.log
        assert bridge.log.count("Waiting for the server to load") == loads
        bridge.stop()
