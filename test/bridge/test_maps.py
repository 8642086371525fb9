"""Maps that the bridge or another client loads, quickly or slowly."""

import sys

import pytest
from carla_msgs.msg import CarlaWorldInfo
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from support import load_world
from support.maps import straight_road
from support.rigs import EGO, ego, sensor

RIG = [ego(sensor("other.imu", "imu"))]


def test_a_map_that_another_client_loads_is_followed(stage):
    bridge = stage.bridge(objects=RIG, town="Road")
    readings = stage.ros.watch(f"{EGO}/imu", Imu)
    readings.first()
    other = straight_road(length=300)
    stage.new_episode(other)
    bridge.wait_for_log("Bridging", count=2)
    stage.ros.latched("/carla/world_info", CarlaWorldInfo, lambda info: info.opendrive == other)
    readings.take(20)
    assert stage.world.get_settings().synchronous_mode
    assert stage.world.get_map().to_opendrive() == other


@pytest.mark.parametrize("form", ["Road", "/Game/Carla/Maps/Road", "file"])
def test_naming_the_loaded_town_keeps_the_world(stage, form):
    stage.simulator()
    episode = stage.world.id
    stage.bridge(town=stage.folder / "Road.xodr" if form == "file" else form)
    assert stage.ros.watch("/clock", Clock).first()
    assert stage.world.id == episode


def test_a_town_file_is_loaded_and_an_unknown_town_is_refused(stage):
    refused = stage.bridge(town="Raod", wait=False)
    assert refused.wait() == 1
    assert 'no map "Raod"; did you mean "Road"?' in refused.log
    other = straight_road(length=300)
    bridge = stage.bridge(town=stage.file("Other.xodr", other))
    assert stage.ros.latched("/carla/world_info", CarlaWorldInfo).opendrive == other
    assert stage.world.get_settings().synchronous_mode
    assert bridge.stop() == 0
    assert not stage.world.get_settings().synchronous_mode
    stage.bridge(town="Smalltown")
    stage.ros.latched("/carla/world_info", CarlaWorldInfo, lambda m: "Smalltown" in m.map_name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_map_as_windows_saves_it_is_the_same_map_to_server_and_bridge(stage, encoding):
    path = stage.folder / "ROAD.XODR"
    path.write_text(f"\n{straight_road()}", encoding, newline="\r\n")
    stage.simulator("--map", path)
    episode = stage.world.id
    stage.bridge(town=path)
    assert stage.ros.latched("/carla/world_info", CarlaWorldInfo).opendrive == straight_road()
    assert stage.world.id == episode


def test_loading_the_town_may_take_longer_than_any_other_call(stage):
    stage.simulator("load_new_episode", module="support.slow_server")
    bridge = stage.bridge(town="Smalltown", timeout=2, wait=False)
    stage.server.wait_for_log("stalling")
    # A bridge with the same timeout, which began later, shows that this much time has passed.
    assert stage.bridge(passive=True, connect_timeout=2.5, wait=False).wait() == 1
    (stage.folder / "go").touch()
    bridge.wait_for_log("Bridging .*Smalltown")
    assert "Waiting for the server to load Smalltown" in bridge.log
    assert stage.server.log.count("stalling") == 1


def test_a_load_beyond_its_limit_ends_with_one_message(stage):
    stage.simulator("load_new_episode", module="support.slow_server")
    bridge = stage.bridge(town="Smalltown", load_timeout=0.5, wait=False)
    assert bridge.wait() == 1
    (stage.folder / "go").touch()
    assert bridge.log.count("the server did not load Smalltown") == 1
    assert "Traceback" not in bridge.log


def test_another_clients_slow_load_is_waited_out(stage):
    stage.simulator("load_new_episode", module="support.slow_server")
    bridge = stage.bridge(objects=RIG, town="Road", timeout=2)
    other = straight_road(length=300)
    path = stage.file("other.xodr", other)
    stage.command(sys.executable, load_world.__file__, stage.host, stage.port, path)
    stage.server.wait_for_log("stalling")
    bridge.wait_for_log("The server is busy")
    (stage.folder / "go").touch()
    stage.ros.latched("/carla/world_info", CarlaWorldInfo, lambda info: info.opendrive == other)
    assert len(stage.ros.watch(f"{EGO}/imu", Imu).take(20)) == 20
    assert stage.world.get_settings().synchronous_mode
    assert stage.world.get_map().to_opendrive() == other
    assert "Waiting for a CARLA server" not in bridge.log
