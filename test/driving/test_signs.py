"""Tests the example driver at traffic signs, using the ego's true poses."""

import numpy as np
import pytest
from driving.scenes import LOCK_STEP, start
from nav_msgs.msg import Odometry

from carla_bridge.common.control.car import CarModel, CarState
from carla_bridge.opendrive.route import Route
from carla_bridge.opendrive.traffic_rules import RouteSigns, SignLine
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.driving.route_following import RouteFollower
from support.rigs import EGO, at, ego
from support.signs import LIMIT, STOP, YIELD, sign, signed_road

ROAD = signed_road(
    sign(LIMIT, 200, 1, 20), sign(STOP, 240, 2), sign(LIMIT, 250, 3, 50), sign(YIELD, 340, 4)
)


def drive(harness, x, **options):
    harness.simulator(opendrive=ROAD)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry, 5000)
    harness.bridge(objects=[ego(place=at(x, -1.75, 0.05))], fixed_delta_seconds=0.1, **LOCK_STEP)
    odometry.first()
    start(harness, "waypoint_publisher")
    start(harness, "driver", target_speed=12.0, **options)
    return odometry


def track(odometry, end):
    odometry.first(lambda message: message.pose.pose.position.x > end)
    return np.array(
        [(frame.pose.pose.position.x, frame.twist.twist.linear.x) for frame in odometry]
    ).T


def test_the_driver_obeys_the_speed_limit_the_stop_sign_and_the_yield_sign(harness):
    x, speed = track(drive(harness, -230), 45)
    assert speed[x < -100].max() > 11
    assert 5 < speed[(x > -100) & (x < -50)].max() < 20 / 3.6 + 0.1
    assert (speed[(x > -66) & (x < -62.4)] < 0.05).sum() >= 10
    assert speed[x > -50].max() > 9
    assert 2 < speed[(x > 30) & (x < 40)].min() < 4.5


def test_the_driver_ignores_signs_if_obey_signs_is_false(harness):
    x, speed = track(drive(harness, -200, obey_signs=False), -50)
    assert speed[x > -100] == pytest.approx(12, abs=0.7)


def test_the_driver_waits_at_a_yield_sign_for_a_car_that_will_cross():
    route = Route([(x, 0, 0) for x in range(100)])
    route_signs = RouteSigns(np.full(100, np.inf), [SignLine(14.0, (14, 0, 0), must_stop=False)])

    def brakes_for(*others):
        state = CarState(0.0, 3.0, 0.0, 0.0, (8.0, 0.0, 0.0), 0.0)
        return (
            RouteFollower(CarModel()).step(route, state, 8.0, list(others), [], route_signs).brake
            > 0
        )

    coming, leaving = (
        Box((22, -35, 0), np.pi / 2 * direction, (4, 2), (0, 8 * direction))
        for direction in (1, -1)
    )
    assert (brakes_for(coming), brakes_for(leaving), brakes_for()) == (True, False, False)
