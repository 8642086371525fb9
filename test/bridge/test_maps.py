"""Tests of maps that the bridge or another client loads, quickly or slowly."""

import sys

import pytest
from carla_msgs.msg import CarlaWorldInfo
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from support import load_world
from support.maps import straight_road
from support.rigs import EGO, ego, sensor

RIG = [ego(sensor("other.imu", "imu"))]


def test_a_map_that_another_client_loads_is_followed(harness):
    bridge = harness.bridge(objects=RIG, town="Road")
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    readings.first()
    other = straight_road(length=300)
    harness.new_episode(other)
    bridge.wait_for_log("Bridging", count=2)
    harness.ros.latched("/carla/world_info", CarlaWorldInfo, lambda info: info.opendrive == other)
    readings.take(20)
    assert harness.world.get_settings().synchronous_mode
    assert harness.world.get_map().to_opendrive() == other


@pytest.mark.parametrize("form", ["Road", "/Game/Carla/Maps/Road", "file"])
def test_naming_the_loaded_town_keeps_the_world(harness, form):
    harness.simulator()
    episode = harness.world.id
    harness.bridge(town=harness.folder / "Road.xodr" if form == "file" else form)
    assert harness.ros.watch("/clock", Clock).first()
    assert harness.world.id == episode


def test_a_town_file_is_loaded_and_an_unknown_town_is_refused(harness):
    refused = harness.bridge(town="Raod", wait=False)
    assert refused.wait() == 1
    assert 'no map "Raod"; did you mean "Road"?' in refused.log
    other = straight_road(length=300)
    bridge = harness.bridge(town=harness.file("Other.xodr", other))
    assert harness.ros.latched("/carla/world_info", CarlaWorldInfo).opendrive == other
    assert harness.world.get_settings().synchronous_mode
    assert bridge.stop() == 0
    assert not harness.world.get_settings().synchronous_mode
    harness.bridge(town="Smalltown")
    harness.ros.latched("/carla/world_info", CarlaWorldInfo, lambda m: "Smalltown" in m.map_name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_map_as_windows_saves_it_is_the_same_map_to_server_and_bridge(harness, encoding):
    path = harness.folder / "ROAD.XODR"
    path.write_text(f"\n{straight_road()}", encoding, newline="\r\n")
    harness.simulator("--map", path)
    episode = harness.world.id
    harness.bridge(town=path)
    assert harness.ros.latched("/carla/world_info", CarlaWorldInfo).opendrive == straight_road()
    assert harness.world.id == episode


def test_loading_the_town_may_take_longer_than_any_other_call(harness):
    harness.simulator("load_new_episode", module="support.slow_server")
    bridge = harness.bridge(town="Smalltown", timeout=2, wait=False)
    harness.server.wait_for_log("stalling")
    # A second bridge that gives up after 2.5 s shows that the first one's timeout has passed.
    assert harness.bridge(passive=True, connect_timeout=2.5, wait=False).wait() == 1
    (harness.folder / "go").touch()
    bridge.wait_for_log("Bridging .*Smalltown")
    assert "Waiting for the server to load Smalltown" in bridge.log
    assert harness.server.log.count("stalling") == 1


def test_a_load_that_times_out_ends_the_bridge_with_one_message(harness):
    harness.simulator("load_new_episode", module="support.slow_server")
    bridge = harness.bridge(town="Smalltown", load_timeout=0.5, wait=False)
    assert bridge.wait() == 1
    (harness.folder / "go").touch()
    assert bridge.log.count("the server did not load Smalltown") == 1
    assert "Traceback" not in bridge.log


def test_the_bridge_waits_for_another_clients_slow_load(harness):
    harness.simulator("load_new_episode", module="support.slow_server")
    bridge = harness.bridge(objects=RIG, town="Road", timeout=2)
    other = straight_road(length=300)
    path = harness.file("other.xodr", other)
    harness.command(sys.executable, load_world.__file__, harness.host, harness.port, path)
    harness.server.wait_for_log("stalling")
    bridge.wait_for_log("The server is busy")
    (harness.folder / "go").touch()
    harness.ros.latched("/carla/world_info", CarlaWorldInfo, lambda info: info.opendrive == other)
    assert len(harness.ros.watch(f"{EGO}/imu", Imu).take(20)) == 20
    assert harness.world.get_settings().synchronous_mode
    assert harness.world.get_map().to_opendrive() == other
    assert "Waiting for a CARLA server" not in bridge.log
