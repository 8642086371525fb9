"""The Ackermann and twist laws, on a car that differs from the one they were told of."""

import itertools
import random

import numpy as np
import pytest
from driving.plant import Plant

from carla_bridge.common.control.ackermann import AckermannController, DriveCommand
from carla_bridge.common.control.car import CarModel, CarState
from carla_bridge.common.control.twist import TwistController

ERRORS = list(itertools.product((0.5, 1, 1.5), (0.5, 1.5), (0, 0.3)))


def drive(plant, seconds, law=None, **command):
    law = law or AckermannController(CarModel())
    states, commands = plant.run(
        lambda s: law.step(DriveCommand(**command), s, plant.step), seconds
    )
    return np.array([state.speed for state in states]), commands


@pytest.mark.parametrize("target", [2, 10, 20, -2])
def test_speed_settles_without_hunting_whatever_the_mass_drag_and_delay(target):
    for mass, drag, delay in ERRORS:
        speeds, commands = drive(Plant(mass=mass, drag=drag, delay=delay), 30, speed=target)
        assert speeds[-200:] == pytest.approx(target, abs=0.05), (mass, drag, delay)
        assert abs(speeds).max() < 1.02 * abs(target) + 0.2
        assert np.ptp([command.throttle for command in commands[-200:]]) < 0.01
        assert not any(command.brake for command in commands[-200:])


def test_any_change_of_speed_on_any_slope_settles():
    chance = random.Random(1)
    for _ in range(60):
        plant = Plant(
            mass=chance.uniform(0.5, 1.5),
            drag=chance.uniform(0.5, 1.5),
            delay=chance.uniform(0, 0.3),
            degrees_uphill=chance.uniform(-10, 10),
            step=chance.choice([0.01, 0.05, 0.1]),
            speed=chance.uniform(-5, 20),
        )
        target = chance.choice([0, chance.uniform(-5, -0.5), chance.uniform(0.5, 20)])
        speeds, _ = drive(plant, 35, speed=target, jerk=chance.choice([0, 2]))
        assert speeds[-30:] == pytest.approx(target, abs=0.05), plant


def test_it_stops_before_it_changes_gear():
    speeds, commands = drive(Plant(speed=10, delay=0.2), 15, speed=-2)
    change = [command.reverse for command in commands].index(True)
    assert abs(speeds[change - 1]) < 0.1
    assert all(command.reverse for command in commands[change:])
    assert speeds[-1] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("degrees", [-12, 12])
def test_it_holds_on_a_slope_and_pulls_away_without_rolling_back(degrees):
    plant, law = Plant(degrees_uphill=degrees, mass=1.5, speed=3), AckermannController(CarModel())
    speeds, commands = drive(plant, 6, law, speed=0)
    assert not speeds[-40:].any()
    assert commands[-1].hand_brake
    speeds, _ = drive(plant, 20, law, speed=np.sign(degrees) * 2)
    assert (speeds * np.sign(degrees)).min() > -0.05
    assert abs(speeds[-1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("start", "target"), [(0, 10), (15, 5), (10, 0)])
@pytest.mark.parametrize("limit", [0.5, 2])
def test_acceleration_is_a_limit_and_the_speed_still_counts(start, target, limit):
    speeds, _ = drive(Plant(speed=start), 35, speed=target, acceleration=limit)
    moving = speeds[speeds > 0.1]
    assert abs(np.diff(moving)).max() / 0.05 == pytest.approx(limit, abs=0.2)
    assert speeds[-1] == pytest.approx(target, abs=0.05)


def test_jerk_is_a_limit_and_causes_no_overshoot():
    speeds, _ = drive(Plant(), 30, speed=10, jerk=0.5)
    assert abs(np.diff(speeds, 2)).max() / 0.05**2 == pytest.approx(0.5, abs=0.1)
    assert speeds.max() == pytest.approx(10, abs=0.1)


def test_the_steering_keeps_to_its_rate_and_its_range():
    _, commands = drive(Plant(), 4, steering_angle=3, steering_rate=0.5)
    angles = [command.steering_angle for command in commands]
    assert angles[19] == pytest.approx(0.5)
    assert angles[-1] == CarModel().max_steering_angle


def test_outputs_stay_in_range_for_wild_inputs():
    chance, law = random.Random(2), AckermannController(CarModel())
    for frame in range(3000):
        numbers = [chance.choice([0, 1e-30, 1, 3e38]) * chance.uniform(-1, 1) for _ in range(5)]
        state = CarState(frame * 0.05, chance.uniform(-60, 60), chance.uniform(-1, 1))
        output = law.step(DriveCommand(*numbers), state, 0.05)
        assert 0 <= output.throttle <= 1
        assert 0 <= output.brake <= 1
        assert not (output.throttle and output.brake)
        assert abs(output.steering_angle) <= CarModel().max_steering_angle + 1e-9


@pytest.mark.parametrize(("speed", "yaw_rate"), [(5, 0.3), (15, -0.1), (-2, 0.2), (1, -0.2)])
@pytest.mark.parametrize("steering", [0.6, 1.2])
def test_a_twist_is_tracked_though_the_steering_is_off(speed, yaw_rate, steering):
    plant = Plant(steering=steering, delay=0.2)
    twist, law = TwistController(CarModel()), AckermannController(CarModel())
    plant.run(lambda s: law.step(twist.step(speed, yaw_rate, s, 0.05), s, 0.05), 20)
    assert (plant.speed, plant.yaw_rate) == pytest.approx((speed, yaw_rate), rel=0.01)


def test_a_turn_on_the_spot_is_a_stop():
    assert TwistController(CarModel()).step(0, 1, CarState(0, 3), 0.05) == DriveCommand(speed=0)
