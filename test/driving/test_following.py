"""Tests RouteFollower in scenes of known geometry. The car's front is 2.4 m ahead of its origin."""

import math
import random

import numpy as np
import pytest
from driving.simple_car import SimpleCar

from carla_bridge.common.control.car import CarModel
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.driving.route_following import Light, RouteFollower

FRONT_OFFSET = 2.4
TRIGGER = Box((59, 0, 0), 0, (2, 3))


def straight(length=400):
    return Route([(x, 0, 0) for x in range(length + 1)])


def car_at(x, y=0, heading=0, speed=0, z=0):
    velocity = (speed * math.cos(heading), speed * math.sin(heading))
    return Box((x, y, z), heading, (4.8, 2), velocity)


def follow(seconds, *, route=None, others=lambda t: [], lights=lambda t: [], car=None):
    controller, route = RouteFollower(CarModel()), route or straight()
    states, _ = (car or SimpleCar(delay=0.1)).run(
        lambda s: controller.step(route, s, 8, others(s.seconds), lights(s.seconds)), seconds
    )
    return states


def test_the_car_slows_for_a_circle_and_stays_on_it():
    angles = np.arange(0, 6 * math.pi, 0.1)
    route = Route(np.column_stack([10 * np.sin(angles), 10 - 10 * np.cos(angles), 0 * angles]))
    states = follow(60, route=route)
    assert max(abs(math.dist(s.position, (0, 10, 0)) - 10) for s in states) < 0.4
    assert max(s.speed for s in states) ** 2 / 10 == pytest.approx(2, rel=0.15)
    assert states[-1].heading == pytest.approx(6 * math.pi, abs=0.4), "all three laps"
    assert states[-1].speed == 0


def test_the_car_stops_at_the_end_of_the_route_and_when_it_has_no_route():
    last = follow(25, route=straight(60))[-1]
    assert (last.position[0], last.speed) == (pytest.approx(60, abs=0.5), 0)
    assert follow(3, route=Route(), car=SimpleCar(speed=5))[-1].speed == 0


@pytest.mark.parametrize("metres", [20, 21, 25, 30])
def test_the_car_drives_the_99_percent_that_complete_a_short_route(metres):
    last = follow(25, route=straight(metres))[-1]
    assert 0.99 * metres < last.position[0] < metres + 0.5
    assert last.speed == 0


def test_the_car_keeps_its_distance_even_when_the_leader_brakes_hard():
    def leader(t):
        braking = min(max(t - 25, 0), 5 / 8)
        return car_at(20 + 5 * min(t, 25) + 5 * braking - 4 * braking**2, speed=5 - 8 * braking)

    states = follow(35, others=lambda t: [leader(t)])
    gaps = [leader(s.seconds).centre[0] - s.position[0] - 2 * FRONT_OFFSET for s in states]
    assert states[480].speed == pytest.approx(5, abs=0.1)
    assert gaps[480] > 5 * 1.2
    assert min(gaps) > 2
    assert states[-1].speed == 0


def test_the_car_ignores_traffic_in_the_other_lane_behind_it_and_on_an_overpass():
    def others(t):
        return [car_at(90 - 8 * t, 3.5, math.pi, 8), car_at(-8, speed=9), car_at(40, z=7)]

    assert follow(12, others=others) == follow(12)


def test_the_car_lets_crossing_traffic_pass():
    rng = random.Random(3)
    for _ in range(12):
        arrival = rng.uniform(4, 6)

        def crossing(t, arrival=arrival):
            return car_at(40, 6 * (t - arrival), math.pi / 2, 6)

        states = follow(12, others=lambda t: [crossing(t)], car=SimpleCar(speed=8))
        for state in states:
            x, y, _ = np.subtract(crossing(state.seconds).centre, state.position)
            assert abs(x) > FRONT_OFFSET + 1 or abs(y) > FRONT_OFFSET + 1
        assert states[-1].position[0] > 45


def test_the_car_waits_at_a_red_light_and_leaves_on_green():
    states = follow(30, lights=lambda t: [Light(TRIGGER, is_red=True)] * (t < 20))
    assert states[398].speed == 0
    assert 56 < states[398].position[0] + FRONT_OFFSET < 60
    assert states[-1].position[0] > 80


def test_the_car_never_crosses_on_red_whenever_the_light_turns_yellow():
    outcomes = set()
    for change in np.arange(3, 8, 0.25):
        states = follow(
            14,
            lights=lambda t, at=change: [Light(TRIGGER, is_red=t > at + 2)] * int(t > at),
            car=SimpleCar(speed=8, delay=0.1),
        )
        crossed = [s.seconds for s in states if s.position[0] + FRONT_OFFSET > 60]
        assert not crossed or crossed[0] < change + 2
        outcomes.add(bool(crossed))
    assert outcomes == {True, False}


def test_a_turning_box_is_predicted_along_its_circle():
    later = Box((0, 0, 0), 0, (4, 2), (5, 0), yaw_rate=0.5).after(math.pi)
    assert (*later.centre, later.heading) == pytest.approx((10, 10, 0, math.pi / 2))
