"""Tests of GNSS fixes against the map's georeference, with pyproj as the reference."""

import random

import numpy as np
import pyproj
import pytest
from sensor_msgs.msg import NavSatFix

from carla_bridge.convert import gnss
from carla_bridge.opendrive.georeference import stated_offset, stated_origin
from carla_bridge.simulator.releases import RELEASES
from support import unreal
from support.maps import LATITUDE, LONGITUDE, straight_road
from support.rigs import EGO, LINCOLN, at, car, sensor

LOCAL = f"+proj=tmerc +lat_0={LATITUDE} +lon_0={LONGITUDE}"
UTM = "+proj=utm +zone=32 +datum=WGS84"
BY_MAP = {"sensors": {"sensor.other.gnss": {"projection": "map"}}}
NORTHWARDS = straight_road(heading=90)
ADVICE = "projection: map"


def rig(y=200, **attributes):
    receiver = sensor("other.gnss", "gnss", at(x=1, z=2), **attributes)
    return [car("ego_vehicle", at(5, y, 0.05, yaw=90), receiver, type_id=LINCOLN)]


def projected(fixes, georeference=LOCAL):
    project = pyproj.Proj(georeference)
    return np.array([(*project(it.longitude, it.latitude), it.altitude) for it in fixes])


@pytest.mark.parametrize("release", RELEASES)
def test_the_maps_projection_gives_the_sensors_position_on_every_release(harness, release):
    unreal.start(harness, release, opendrive=NORTHWARDS)
    bridge = harness.bridge(objects=rig(), config=BY_MAP)
    fixes = harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(10)
    assert projected(fixes)[-1] == pytest.approx((5, 201, 2), abs=0.06)
    assert ADVICE not in bridge.log


def test_the_fix_uses_a_utm_maps_offset_and_has_the_blueprints_noise(harness):
    offset = '<offset x="690000" y="5335000" z="500" hdg="0"/>'
    harness.simulator(
        opendrive=NORTHWARDS.replace(LOCAL, UTM).replace("</header>", f"{offset}</header>")
    )
    noise = {"noise_alt_stddev": 2, "noise_alt_bias": 10, "noise_lat_stddev": 1e-5}
    harness.bridge(objects=rig(**noise), config=BY_MAP, real_time_factor=10)
    fixes = harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(400)
    positions = projected(fixes, UTM)
    assert positions.mean(axis=0) == pytest.approx((690005, 5335201, 512), abs=0.5)
    assert positions.std(axis=0) == pytest.approx((0, 1.11, 2), abs=0.3)
    assert np.sqrt(fixes[0].position_covariance[::4]) == pytest.approx((0, 1.11, 2), abs=0.01)


@pytest.mark.parametrize(("release", "warnings"), [("0.9.16", 1), ("0.9.15", 0)])
def test_the_servers_fix_is_the_default_with_one_warning_if_it_disagrees(
    harness, release, warnings
):
    unreal.start(harness, release, opendrive=NORTHWARDS)
    bridge = harness.bridge(objects=rig(noise_lat_stddev=1e-6), real_time_factor=5)
    north = projected(harness.ros.watch(f"{EGO}/gnss", NavSatFix).take(70))[-1, 1]
    assert north == pytest.approx(-201 if warnings else 201, abs=1)
    assert bridge.log.count(ADVICE) == warnings


def hide_pyproj(harness):
    harness.simulator()
    (harness.folder / "sitecustomize.py").write_text("import sys; sys.modules['pyproj'] = None")
    harness.env["PYTHONPATH"] += f":{harness.folder}"


def test_without_pyproj_the_option_is_refused_with_the_install_command(harness):
    hide_pyproj(harness)
    bridge = harness.bridge(objects=rig(y=-5), config=BY_MAP, wait=False)
    assert (bridge.wait(), "pip install pyproj" in bridge.log) == (1, True)


@pytest.mark.parametrize("has_pyproj", [True, False])
def test_autowares_config_uses_the_map_and_still_starts_without_pyproj(harness, has_pyproj):
    harness.simulator() if has_pyproj else hide_pyproj(harness)
    bridge = harness.bridge(module="carla_bridge.adapters.autoware", spawn_point="0,-5,0.05,0,0,0")
    fix = harness.ros.watch("/sensing/gnss/ublox/nav_sat_fix", NavSatFix).first()
    assert projected([fix])[0, 1] == pytest.approx(-5 if has_pyproj else 5, abs=0.5)
    assert ("pip install pyproj" in bridge.log) != has_pyproj


def test_the_series_behind_the_warning_agrees_with_pyproj():
    rng = random.Random(1)
    for _ in range(100):
        origin = (rng.uniform(-70, 70), rng.choice((179.99, rng.uniform(-180, 180))))
        position = [rng.uniform(-20_000, 20_000) for _ in "xy"]
        project = pyproj.Proj(f"+proj=tmerc +lat_0={origin[0]} +lon_0={origin[1]}")
        longitude, latitude = project(*position, inverse=True)
        assert gnss.east_and_north(latitude, longitude, origin) == pytest.approx(position, abs=1)


def test_the_origin_and_the_offset_are_read_as_files_write_them():
    header = (
        "<header><geoReference><![CDATA[+lat_0=4.9e+1 +lon_0=-8.]]></geoReference>"
        "<offset hdg='0' y='-.5' x=\"12\"/></header>"
    )
    assert (stated_origin(header), stated_offset(header)) == ((49, -8), (12, -0.5))
    assert (stated_origin("<header/>"), stated_offset("<header/>")) == ((42, 2), (0, 0))
