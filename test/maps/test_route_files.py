"""Tests of the routes that are planned through a route file's key points."""

import functools
import math
import random
import re
import sys

import carla
import numpy as np
import pytest
import yaml

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.graph import NoRouteError
from carla_bridge.opendrive.route import Route
from carla_bridge.simulator.maps import town
from carla_bridge.tools.evaluation.routes import (
    FileRoute,
    RoadOption,
    key_points_of,
    plan_route,
    read_routes,
    route_through,
    seeded_route,
)
from support.maps import AWKWARD, sample
from support.road_builder import awkward_map, lane, lane_graph, link, opendrive, road, section

RING, CROSSING = "route-lane-change", "route-key-in-junction"
"""The ring is driven anticlockwise, on lanes with the radii 51.75 and 55.25."""


@functools.cache
def load(name):
    if name == "town":
        return lane_graph(town.opendrive())
    return lane_graph(
        sample(f"maps/{name}.xodr").read_text() if "04" in name else awkward_map(name)
    )


def plan(lanes, keys, yaws=()):
    """Return the points and the warnings for some key points, which may lack their height."""
    keys = np.array([(*key, 0)[:3] for key in keys], float)
    route, warnings = plan_route(lanes, FileRoute("", "", keys, [], tuple(yaws)))
    return np.array(route.points), warnings


def on_ring(radius, metres):
    return radius * math.cos(metres / 50), radius * math.sin(metres / 50)


def furthest(points, line):
    """Return the greatest distance from any of some points to the nearest point of a line."""
    return max(np.linalg.norm(line - point, axis=1).min() for point in points)


@pytest.mark.parametrize(("name", "metres"), [(RING, 60), (CROSSING, 80), ("ramp-lanes", 140)])
def test_an_awkward_route_has_its_true_length(name, metres):
    (given,) = read_routes(AWKWARD / name / "route.xml")
    route, warnings = plan_route(load(name), given)
    assert (Route(route.points).length, warnings) == (pytest.approx(metres, abs=1.5), [])
    assert furthest(given.keys, np.array(route.points)) < 1


@pytest.mark.parametrize("gap", [-1, 0, 3, 8, 14, 25])
@pytest.mark.parametrize("at", [40, 101])  # One road of the ring ends at 104.7.
@pytest.mark.parametrize("radii", [(51.75, 55.25), (55.25, 51.75)])
def test_a_lane_change_between_close_key_points_is_short_and_smooth(radii, at, gap):
    old, new = radii
    keys = [on_ring(old, at - 20), on_ring(old, at), on_ring(new, at + gap), on_ring(new, at + 45)]
    route = route_through(load(RING), np.array([(*key, 0) for key in keys]))
    points = np.array(route.points) @ (1, 1j, 0)
    assert Route(route.points).length == pytest.approx(65 * 53.5 / 50, abs=3)
    assert (np.diff(np.abs(points)) * (new - old)).min() > -0.01
    assert np.abs(np.diff(np.unwrap(np.angle(np.diff(points))))).max() < 0.11
    change = RoadOption.CHANGELANERIGHT if new > old else RoadOption.CHANGELANELEFT
    assert set(route.options) == {RoadOption.LANEFOLLOW, change}


def test_several_lanes_are_crossed_in_sections_too_short_for_one_change():
    lanes = [lane(-number, before=-number, after=-number) for number in (1, 2, 3, 4)]
    graph = lane_graph(opendrive(road(1, 100, *(section(s, *lanes) for s in range(0, 100, 10)))))
    points, warnings = plan(graph, [(2, -1.75), (5, -1.75), (12, -12.25), (90, -12.25)])
    assert points[[0, -1]] == pytest.approx(np.array([(2, -1.75, 0), (90, -12.25, 0)]), abs=0.01)
    assert (np.diff(points[:, 0]).min() > 0.9, np.diff(points[:, 1]).min() > -1) == (True, True)
    (warning,) = warnings  # No car crosses three lanes within 7 m.
    assert warning.startswith("The route misses key point 3 ")


def test_key_points_may_change_lanes_in_a_junction():
    text = opendrive(
        road(1, 60, section(0, lane(-1), lane(-2)), junction=9),
        '<junction id="9"/>',
    )
    keys = np.array([(5, -1.75, 0), (28, -1.75, 0), (32, -5.25, 0), (55, -5.25, 0)])
    route = route_through(lane_graph(text), keys)
    assert Route(route.points).length == pytest.approx(50.5, abs=0.1)
    assert set(route.options[1:]) == {RoadOption.STRAIGHT}


def test_a_solid_line_is_crossed_with_a_warning_only_where_part_of_it_is_broken():
    solid = '<roadMark sOffset="40" type="solid" laneChange="none"/>'
    graph = lane_graph(opendrive(road(1, 100, section(0, lane(-1, more=solid), lane(-2)))))
    points, warnings = plan(graph, [(10, -1.75), (90, -5.25)])
    assert (points[points[:, 0] > 40, 1], warnings) == (pytest.approx(-5.25), [])
    assert plan(graph, [(60, -1.75), (90, -5.25)])[1] == [
        "The leg from key point 1 to key point 2 (x=90.0, y=5.2) changes lanes where the marking "
        "forbids it."
    ]
    graph = lane_graph(opendrive(road(1, 100, section(0, lane(-1, change="none"), lane(-2)))))
    with pytest.raises(NoRouteError, match="from key point 2 to key point 3"):
        plan(graph, [(10, -1.75), (60, -1.75), (90, -5.25)])


def test_a_lane_that_opens_is_entered_whatever_its_marking():
    opening = lane(-2, width='a="0" b="0.04"')
    graph = lane_graph(opendrive(road(1, 100, section(0, lane(-1, change="none"), opening))))
    points, warnings = plan(graph, [(5, -1.75), (90, -5.3)])
    assert (points[-1], warnings) == (pytest.approx((90, -5.3, 0), abs=0.01), [])


def test_a_leg_that_takes_a_lap_gets_a_warning():
    points, warnings = plan(load(RING), [on_ring(51.75, at) for at in (10, 40, 20)])
    lap = 2 * math.pi * 51.75
    assert Route(points).length == pytest.approx(lap + 10 * 1.035, abs=1)
    (warning,) = warnings
    assert "key point 2 to key point 3" in warning
    assert re.search("is 30[45] m long, but they are 21 m apart", warning)  # A lap less 20.7 m.


def test_key_points_that_repeat_or_slip_back_make_no_lap():
    points, warnings = plan(load(RING), [on_ring(51.75, at) for at in (10, 20, 20, 18.5, 30)])
    assert (Route(points).length, warnings) == (pytest.approx(20.7, abs=1), [])


@pytest.mark.parametrize("yaw", [0, math.pi / 2, math.pi, -math.pi / 2, math.nan])
def test_the_neighbours_place_a_key_point_in_a_junction_even_if_the_yaw_is_a_placeholder(yaw):
    for y in np.arange(-9, 9, 0.9):
        points, _ = plan(load(CROSSING), [(1.75, -40), (1.2, y), (1.75, 40)], [yaw] * 3)
        assert points[:, 0] == pytest.approx(1.75, abs=0.01)


@pytest.mark.parametrize(("yaw", "y"), [(0, -1.75), (math.pi, 1.75)])
def test_the_yaw_chooses_between_two_lanes_that_are_equally_near(yaw, y):
    around = link("predecessor", 1, "end") + link("successor", 1, "start")
    lanes = [lane(number, before=number, after=number) for number in (1, -1)]
    halves = [section(s, *lanes) for s in (0, 20, 40)]
    arc = '<arc curvature="0.1"/>'
    graph = lane_graph(opendrive(road(1, 20 * math.pi, *halves, shape=arc, links=around)))
    points, _ = plan(graph, [(0, 0), (0, 20)], [yaw, math.nan])
    assert points[0] == pytest.approx((0, y, 0), abs=0.01)


def test_the_height_chooses_between_levels():
    graph = lane_graph(sample("maps/ParkingGarageRamp.xodr").read_text())
    line = graph.lanes[0].path * (1, -1, 1)
    points, _ = plan(graph, line[[3, -4]] + (0.1, 0.1, 0.5))
    assert Route(points).length == pytest.approx(Route(line[3:-3]).length, abs=1)


def test_a_yaw_is_read_in_ros_axes_and_must_be_a_number(tmp_path):
    assert read_routes(AWKWARD / CROSSING / "route.xml")[0].yaws == (math.pi / 2,) * 3
    path = tmp_path / "route.xml"
    path.write_text((AWKWARD / CROSSING / "route.xml").read_text().replace("-90", "-90,5"))
    with pytest.raises(UserError, match=r'route "1": yaw: .* write a decimal point'):
        read_routes(path)


@pytest.mark.parametrize("name", ["town", RING, CROSSING, "Town04"])
def test_key_points_sampled_from_a_route_give_that_route_back(name):
    for seed in range(12):
        rng = random.Random(seed)
        known = Route(seeded_route(load(name), rng, 250).points)
        longest, noise = rng.choice([2, 6, 30]), rng.choice([0, 0.3])
        steps = np.cumsum([rng.uniform(0.5, longest) for _ in range(2000)])
        along = np.array([0, *steps[steps < known.length], known.length])
        keys = known.at(along) + [[rng.uniform(-noise, noise) for _ in "xyz"] for _ in along]
        yaws = np.angle((known.at(along + 0.5) - known.at(along - 0.5)) @ (1, 1j, 0))
        points, warnings = plan(load(name), keys, yaws if seed % 2 else ())
        assert (Route(points).length, warnings) == (pytest.approx(known.length, abs=2.5), []), seed
        # Sparse key points do not say just where a lane change is.
        tolerance = 1.5 if longest < 30 or name in ("town", CROSSING) else 3.7
        assert furthest(points, known.points) < tolerance, seed
        assert furthest(known.points, points) < tolerance, seed


@pytest.mark.parametrize("name", ["town", RING, CROSSING, "Town04"])
def test_the_ends_of_a_seeded_route_give_exactly_that_route_back(name):
    for seed in range(15):
        route = seeded_route(load(name), random.Random(seed), (30, 100, 400)[seed % 3])
        assert route_through(load(name), np.array(route.points)[[0, -1]]) == route, seed


@pytest.mark.parametrize("name", ["town", RING, CROSSING, "Town04"])
def test_ends_that_are_a_centimetre_off_give_a_route_of_the_same_length(name):
    """Only exact ends are recognised as a seeded route's, so these go through the planner."""
    for seed in range(15):
        known = Route(
            seeded_route(load(name), random.Random(seed), (30, 100, 400)[seed % 3]).points
        )
        points, _ = plan(load(name), known.points[[0, -1]] + (0.007, 0.007, 0))
        # A seeded route takes a lap of the ring if it has no room for a whole lane change.
        metres = known.length % (2 * math.pi * 51.75) if name == RING else known.length
        assert Route(points).length == pytest.approx(metres, abs=2), seed
        assert points[[0, -1]] == pytest.approx(known.points[[0, -1]], abs=0.02), seed


def test_a_lane_change_on_the_motorway_of_town04_takes_no_lap():
    parsed = carla.Map("Town04", sample("maps/Town04.xodr").read_text())
    places = [(-2, 100), (-2, 140), (-3, 144), (-3, 200)]
    found = [parsed.get_waypoint_xodr(45, number, s).transform.location for number, s in places]
    keys = np.array([(it.x, -it.y, it.z) for it in found])
    points, warnings = plan(load("Town04"), keys)
    assert (Route(points).length, warnings) == (pytest.approx(Route(keys).length, abs=3), [])


def on_a_street(*places):
    """Return key points for a street of the town, whose lane along +x has y from -3.5 to 0."""
    return list(zip((130, 150, 170), places, strict=True))


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize(
    ("y", "yaws"), [(0.45, ()), (0.8, ()), (0.45, [0] * 3), (1.1, [0] * 3), (1.75, [0, 0.01, 0])]
)
def test_a_key_point_over_its_lanes_edge_makes_no_detour(y, yaws, index):
    keys = on_a_street(*(y if each == index else -1.75 for each in range(3)))
    points, warnings = plan(load("town"), keys, yaws)
    assert (Route(points).length, len(warnings)) == (pytest.approx(40, abs=1), y + 1.75 > 2.5)
    assert points[:, 1] == pytest.approx(-1.75, abs=0.01)


@pytest.mark.parametrize(
    ("y", "yaws"), [(1.75, ()), (1.1, ()), (1.75, [0] * 3), (1.1, [0, 0, math.pi])]
)
def test_a_goal_that_is_well_inside_the_oncoming_lane_is_reached(y, yaws):
    points, _ = plan(load("town"), on_a_street(-1.75, -1.75, y), yaws)
    assert points[-1] == pytest.approx((170, 1.75, 0), abs=0.6)


@pytest.mark.parametrize(("other", "y"), [(1, 0.4), (1, 1.1), (-2, -3.9), (-2, -4.6)])
def test_a_key_point_just_inside_a_lane_that_cannot_be_reached_is_passed_beside(other, y):
    graph = lane_graph(opendrive(road(1, 200, section(0, lane(-1, change="none"), lane(other)))))
    points, warnings = plan(graph, [(10, -1.75), (50, y), (100, -1.75)])
    assert (Route(points).length, len(warnings)) == (
        pytest.approx(90, abs=0.1),
        abs(y + 1.75) > 2.5,
    )


def test_a_route_that_misses_key_points_gets_one_warning():
    graph = lane_graph(opendrive(road(1, 200, section(0, lane(-1), lane(-2, type="bus")))))
    assert plan(graph, [(10, -5), (50, -6.75), (70, -3), (100, -5)])[1] == [
        "The route misses key point 2 (x=50.0, y=6.8) by 5.0 m, and 2 more by over 2.5 m."
    ]
    graph = lane_graph(opendrive(road(1, 200, section(0, lane(-1), lane(-2)))))
    (warning,) = plan(graph, [(10, -1.75), (50, -1.75), (53, -5.25), (56, -1.75), (99, -1.75)])[1]
    assert warning.startswith("The route misses key point 3 ")


def test_a_seeded_route_gets_more_key_points_only_if_its_ends_leave_a_choice():
    """On a straight road, a lane change is equally short wherever it comes."""
    graph = lane_graph(opendrive(road(1, 150, section(0, lane(-1), lane(-2), lane(-3)))))
    counts = set()
    for seed in range(40):
        route = seeded_route(graph, random.Random(seed), 60)
        keys = key_points_of(graph, route)
        assert route_through(graph, keys) == route, seed
        counts.add(len(keys))
    assert (min(counts), max(counts) > 2) == (2, True)


def test_check_prints_each_routes_length_warnings_and_errors(harness):
    def route(name, town_name, *metres):
        points = (on_ring(51.75, each) for each in metres)
        keys = "".join(f'<waypoint x="{x}" y="{-y}"/>' for x, y in points)
        return f'<route id="{name}" town="{town_name}">{keys}</route>'

    (harness.folder / "Ring.xodr").write_text(awkward_map(RING))
    routes = route("a", "Ring", 10, 40) + route("b", "Elsewhere", 1, 9) + route("c", "Ring", 40, 10)
    (path := harness.folder / "routes.xml").write_text(f"<routes>{routes}</routes>")
    check = (sys.executable, "-m", "carla_bridge.tools.cli.check", path)
    program = harness.command(*check, "--map", harness.folder / "Ring.xodr")
    assert program.wait() == 0
    a, b, c = yaml.safe_load(program.log)["routes"]
    assert [each["metres"] for each in (a, b, c)] == pytest.approx([31, 8.3, 294], abs=1)
    assert ("warnings" in a, len(c["warnings"])) == (False, 1)
    program = harness.command(*check, "--maps", harness.folder)
    assert program.wait() != 0
    assert '1 of 3 routes cannot be planned. The first is "b": there is no map' in program.log
    assert program.log.count("metres:") == 2
