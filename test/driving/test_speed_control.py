"""Tests the Ackermann and twist controllers on a car that differs from their model of it."""

import itertools
import random

import numpy as np
import pytest
from driving.simple_car import SimpleCar

from carla_bridge.common.control.ackermann import AckermannController, DriveCommand
from carla_bridge.common.control.car import CarModel, CarState
from carla_bridge.common.control.twist import TwistController

MODEL_ERRORS = list(itertools.product((0.5, 1, 1.5), (0.5, 1.5), (0, 0.3)))


def drive(car, seconds, controller=None, **command):
    controller = controller or AckermannController(CarModel())
    states, commands = car.run(
        lambda s: controller.step(DriveCommand(**command), s, car.step), seconds
    )
    return np.array([state.speed for state in states]), commands


@pytest.mark.parametrize("target", [2, 10, 20, -2])
def test_speed_settles_without_oscillating_whatever_the_mass_drag_and_delay(target):
    for mass, drag, delay in MODEL_ERRORS:
        speeds, commands = drive(SimpleCar(mass=mass, drag=drag, delay=delay), 30, speed=target)
        assert speeds[-200:] == pytest.approx(target, abs=0.05), (mass, drag, delay)
        assert abs(speeds).max() < 1.02 * abs(target) + 0.2
        assert np.ptp([command.throttle for command in commands[-200:]]) < 0.01
        assert not any(command.brake for command in commands[-200:])


def test_any_change_of_speed_on_any_slope_settles():
    rng = random.Random(1)
    for _ in range(60):
        car = SimpleCar(
            mass=rng.uniform(0.5, 1.5),
            drag=rng.uniform(0.5, 1.5),
            delay=rng.uniform(0, 0.3),
            degrees_uphill=rng.uniform(-10, 10),
            step=rng.choice([0.01, 0.05, 0.1]),
            speed=rng.uniform(-5, 20),
        )
        target = rng.choice([0, rng.uniform(-5, -0.5), rng.uniform(0.5, 20)])
        speeds, _ = drive(car, 35, speed=target, jerk=rng.choice([0, 2]))
        assert speeds[-30:] == pytest.approx(target, abs=0.05), car


def test_the_car_stops_before_it_changes_to_reverse():
    speeds, commands = drive(SimpleCar(speed=10, delay=0.2), 15, speed=-2)
    change = [command.reverse for command in commands].index(True)
    assert abs(speeds[change - 1]) < 0.1
    assert all(command.reverse for command in commands[change:])
    assert speeds[-1] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("degrees", [-12, 12])
def test_the_car_holds_on_a_slope_and_pulls_away_without_rolling_back(degrees):
    car, controller = (
        SimpleCar(degrees_uphill=degrees, mass=1.5, speed=3),
        AckermannController(CarModel()),
    )
    speeds, commands = drive(car, 6, controller, speed=0)
    assert not speeds[-40:].any()
    assert commands[-1].hand_brake
    speeds, _ = drive(car, 20, controller, speed=np.sign(degrees) * 2)
    assert (speeds * np.sign(degrees)).min() > -0.05
    assert abs(speeds[-1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("start", "target"), [(0, 10), (15, 5), (10, 0)])
@pytest.mark.parametrize("limit", [0.5, 2])
def test_acceleration_is_a_limit_and_the_target_speed_is_still_reached(start, target, limit):
    speeds, _ = drive(SimpleCar(speed=start), 35, speed=target, acceleration=limit)
    moving = speeds[speeds > 0.1]
    assert abs(np.diff(moving)).max() / 0.05 == pytest.approx(limit, abs=0.2)
    assert speeds[-1] == pytest.approx(target, abs=0.05)


def test_jerk_is_a_limit_and_causes_no_overshoot():
    speeds, _ = drive(SimpleCar(), 30, speed=10, jerk=0.5)
    assert abs(np.diff(speeds, 2)).max() / 0.05**2 == pytest.approx(0.5, abs=0.1)
    assert speeds.max() == pytest.approx(10, abs=0.1)


def test_the_steering_keeps_to_its_rate_and_its_range():
    _, commands = drive(SimpleCar(), 4, steering_angle=3, steering_rate=0.5)
    angles = [command.steering_angle for command in commands]
    assert angles[19] == pytest.approx(0.5)
    assert angles[-1] == CarModel().max_steering_angle


def test_outputs_stay_in_range_for_extreme_inputs():
    rng, controller = random.Random(2), AckermannController(CarModel())
    for frame in range(3000):
        numbers = [rng.choice([0, 1e-30, 1, 3e38]) * rng.uniform(-1, 1) for _ in range(5)]
        state = CarState(frame * 0.05, rng.uniform(-60, 60), rng.uniform(-1, 1))
        output = controller.step(DriveCommand(*numbers), state, 0.05)
        assert 0 <= output.throttle <= 1
        assert 0 <= output.brake <= 1
        assert not (output.throttle and output.brake)
        assert abs(output.steering_angle) <= CarModel().max_steering_angle + 1e-9


@pytest.mark.parametrize(("speed", "yaw_rate"), [(5, 0.3), (15, -0.1), (-2, 0.2), (1, -0.2)])
@pytest.mark.parametrize("steering", [0.6, 1.2])
def test_a_twist_is_tracked_despite_a_wrong_steering_ratio(speed, yaw_rate, steering):
    car = SimpleCar(steering=steering, delay=0.2)
    twist, controller = TwistController(CarModel()), AckermannController(CarModel())
    car.run(lambda s: controller.step(twist.step(speed, yaw_rate, s, 0.05), s, 0.05), 20)
    assert (car.speed, car.yaw_rate) == pytest.approx((speed, yaw_rate), rel=0.01)


def test_a_twist_with_only_a_yaw_rate_stops_the_car():
    assert TwistController(CarModel()).step(0, 1, CarState(0, 3), 0.05) == DriveCommand(speed=0)
