"""Tests planned routes against geometry and against the CARLA client's own lane queries."""

import math
import random

import carla
import numpy as np
import pytest

from carla_bridge.common.control.car import CarState
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.tools.driving.navigator import Navigator
from support.maps import sample, straight_road

ROAD = straight_road(length=200, lane_width=4)


def load(name):
    road_map = carla.Map(name, sample(f"maps/{name}.xodr").read_text())
    return road_map, LaneGraph(road_map)


def plan_route(opendrive, start, heading, goal):
    lanes = LaneGraph(carla.Map("Road", opendrive))
    return lanes.points_along(lanes.shortest(lanes.node_under(start, heading), lanes.nearest(goal)))


def two_lanes(marking):
    """Return a road with lanes at y = -2 and y = -6, both towards +x.

    marking is the laneChange attribute of the line between them.
    """
    lane = '<lane id="{}" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/>{}</lane>'
    between = f'<roadMark sOffset="0" type="broken" laneChange="{marking}"/>'
    edge = '<roadMark sOffset="0" type="solid" laneChange="none"/>'
    before, after = ROAD[: ROAD.index("<right>")], ROAD[ROAD.index("</right>") :]
    return f"{before}<right>{lane.format(-1, between)}{lane.format(-2, edge)}{after}"


def state(x, y, heading=0.0, seconds=0.0, z=0.0):
    return CarState(seconds, 0.0, position=(x, y, z), heading=heading)


@pytest.mark.parametrize(("y", "direction"), [(-2, 1), (2, -1)])
def test_a_route_keeps_to_the_right_with_a_point_every_metre(y, direction):
    points = plan_route(ROAD, (0, y, 0), math.acos(direction), (50 * direction, y * 1.4, 0))
    assert points == pytest.approx(np.array([(direction * x, y, 0) for x in range(51)]), abs=1e-3)


@pytest.mark.parametrize("goal", [(-20, -2, 0), (20, 2, 0)])
def test_a_route_neither_reverses_nor_crosses_into_oncoming_traffic(goal):
    with pytest.raises(NoRouteError, match="no legal way"):
        plan_route(ROAD, (0, -2, 0), 0, goal)


def test_a_goal_off_the_map_is_refused_with_its_distance():
    with pytest.raises(NoRouteError, match=r"the goal at \(0, 502\) is 500 m from"):
        plan_route(ROAD, (0, -2, 0), 0, (0, 502, 0))


@pytest.mark.parametrize(("start", "end"), [(-2, -6), (-6, -2)])
def test_lanes_are_changed_smoothly_and_only_where_the_marking_allows(start, end):
    points = plan_route(two_lanes("both"), (0, start, 0), 0, (60, end, 0))
    assert points[-1] == pytest.approx((60, end, 0), abs=1e-3)
    assert abs(np.diff(points[:, 1], 2)).max() < 0.1
    with pytest.raises(NoRouteError):
        plan_route(two_lanes("none"), (0, start, 0), 0, (60, end, 0))


@pytest.mark.parametrize("name", ["Town01", "Town04", "figure8_trafficlights"])
def test_random_routes_stay_on_driving_lanes_and_follow_their_direction(name):
    road_map, lanes = load(name)
    rng, found = random.Random(4), 0
    for _ in range(10):
        start, goal = (rng.randrange(len(lanes.points)) for _ in range(2))
        try:
            points = lanes.points_along(lanes.shortest(start, goal))
        except NoRouteError:
            assert name != "Town01", "where every lane leads to every other"
            continue
        found += 1
        assert points[[0, -1]] == pytest.approx(lanes.points[[start, goal]])
        assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 3
        for (x, y, z), step in zip(points[:-3:3], points[3::3] - points[:-3:3], strict=True):
            lane = road_map.get_waypoint(carla.Location(x, -y, z))
            at, forward = lane.transform.location, lane.transform.get_forward_vector()
            assert math.hypot(at.x - x, at.y + y) < lane.lane_width / 2 + 0.1
            assert lane.is_junction or step[:2] @ (forward.x, -forward.y) > 0
    assert found >= 5


def test_height_chooses_between_the_levels_of_a_ramp():
    _, lanes = load("ParkingGarageRamp")
    for point in lanes.points[::10]:
        assert lanes.points[lanes.nearest(point + np.array([0.2, 0.2, 0.5]))][2] == pytest.approx(
            point[2], abs=0.5
        )


def test_roaming_never_runs_out_and_never_changes_the_road_just_ahead():
    _, lanes = load("Town01")
    navigator = Navigator(lanes, random.Random(5), pytest.fail)
    (x, y, _), (dx, dy, _) = lanes.points[0], lanes.points[1] - lanes.points[0]
    navigator.follow(state(x, y, math.atan2(dy, dx)))
    for second in range(1, 2000):
        route = navigator.route
        here, next_, far = route.at(route.progress + np.array([1.5, 2, 61.5]))
        heading = math.atan2(*(next_ - here)[1::-1])
        navigator.follow(state(*here[:2], heading, second))
        navigator.route.update_progress(here, heading)
        assert navigator.route.remaining > 100
        assert navigator.route.at(navigator.route.progress + 60) == pytest.approx(far, abs=0.3)


def test_a_teleport_causes_replanning_and_an_unreachable_goal_changes_nothing():
    warnings = []
    navigator = Navigator(LaneGraph(carla.Map("Road", ROAD)), None, warnings.append)
    navigator.follow(state(0, -2))
    assert not navigator.route.length
    navigator.head_for(np.array([80, -2, 0]), state(0, -2))
    with pytest.raises(NoRouteError):
        navigator.head_for(np.array([-50, -2, 0]), state(0, -2))
    navigator.follow(state(30, -2, seconds=0.05))
    assert navigator.route.points[[0, -1], 0] == pytest.approx((30, 80), abs=1e-3)
    navigator.follow(state(30, -52, seconds=0.1))
    assert not navigator.route.length
    assert warnings == ["No route: the ego at (30, -52) is 50 m from the nearest driving lane"]
