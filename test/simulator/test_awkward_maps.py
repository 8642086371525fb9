"""Tests of tapering lanes, traffic lights with several heads, and a dropped vehicle."""

import re

import carla
import numpy as np
import pytest

from carla_bridge.simulator.maps import town
from support.geometry import xyz
from support.maps import AWKWARD, sample


@pytest.mark.parametrize("name", ["tapering-lane", "two_plus_one"])
def test_traffic_leaves_a_lane_that_tapers_and_keeps_moving(start, name):
    path = sample(f"maps/esmini/{name}.xodr") if "two" in name else AWKWARD / f"{name}.xodr"
    sim = start("--map", path, "--traffic", "8")
    sim.world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.2))
    cars = list(sim.world.get_actors().filter("vehicle.*"))
    positions = []
    for _ in range(900):
        sim.world.tick()
        positions.append([xyz(car.get_location()) for car in cars])
    positions = np.array(positions)
    assert np.linalg.norm(np.diff(positions[-200:], axis=0), axis=2).sum(axis=0).min() > 50
    apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3) + 9 * np.eye(
        len(cars)
    )
    assert apart.min() > 2.5
    assert len(cars) == 8


@pytest.mark.parametrize(
    ("name", "low", "high"), [("ramp-lanes", 60, 120), ("reversed-lane", 45, 60)]
)
def test_traffic_drives_along_ramps_and_reversed_lanes(start, name, low, high):
    sim = start("--map", AWKWARD / name / "map.xodr", "--traffic", "6")
    sim.world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.2))
    cars, positions = list(sim.world.get_actors().filter("vehicle.*")), []
    for _ in range(200):
        sim.world.tick()
        positions.append([xyz(car.get_location()) for car in cars])
    x, y, _ = np.array(positions).T
    steps = np.diff(x)
    is_there = (x[:, 1:] > low) & (x[:, 1:] < high) & (np.abs(steps) < 5)
    is_there &= (y[:, 1:] < 0) == (name == "reversed-lane")
    assert steps[is_there].min() > -0.01
    assert steps[is_there].sum() > 0.9 * (high - low)


def test_signal_heads_of_one_approach_show_the_same_state_without_a_controller(start):
    text = re.sub(
        r"<controller [^>]*/>|<controller .*?</controller>", "", town.opendrive(), flags=re.S
    )

    def doubled(head):
        return head[0] + re.sub(r' id="(\d+)"', r' id="9000\1"', head[0], count=1)

    text = re.sub(r"<signal [^>]*/>|<signal .*?</signal>", doubled, text, flags=re.S)
    sim = start(opendrive=text)
    sim.tick()
    lights = {each.get_opendrive_id(): each for each in sim.world.get_actors().filter("*light")}
    pairs = [
        (light, lights[f"9000{name}"]) for name, light in lights.items() if f"9000{name}" in lights
    ]
    assert len(pairs) == 6 * 3 + 2 * 4
    were_green = set()
    for _ in range(70):
        sim.tick(1)
        assert all(first.state == second.state for first, second in pairs)
        were_green |= {
            first.id for first, _ in pairs if first.state == carla.TrafficLightState.Green
        }
    assert len(were_green) == len(pairs)


def test_peak_acceleration_of_a_landing_does_not_depend_on_the_step(sim):
    peaks = []
    for x, step in enumerate((0.05, 0.02, 0.005)):
        sim.world.apply_settings(
            carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=step)
        )
        car = sim.spawn("vehicle.tesla.model3", (20 * x, 5, 0.3))
        imu = sim.listen("other.imu", parent=car)
        peaks.append(max(imu.next().accelerometer.z for _ in range(round(2 / step))))
        assert car.get_location().z == pytest.approx(0, abs=0.01)
    assert 15 < min(peaks) < max(peaks) < 25, "one and a half to two and a half times its weight"
    assert max(peaks) < 1.1 * min(peaks)
