"""Tests of ramps, one-way lane changes, reversed lanes and one-sided lane sections."""

import math

import carla
import numpy as np
import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.repair import lanes as lane_repair
from carla_bridge.opendrive.repair import repair
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation.road import Road
from support.road_builder import awkward_map, lane, lane_graph, link, opendrive, road, section

RAMPS = ("entry", "exit", "onRamp", "offRamp", "connectingRamp", "slipLane", "mwyEntry", "mwyExit")


def metres(graph, start, goal):
    """Return the length of the shortest route between two points, or None if there is none."""
    try:
        nodes = graph.shortest(graph.nearest((*start, 0)), graph.nearest((*goal, 0)))
    except NoRouteError:
        return None
    return round(Route(graph.points_along(nodes)).length)


@pytest.mark.parametrize("kind", RAMPS)
def test_a_ramp_is_routed_and_counts_as_a_lane(kind):
    text = awkward_map("ramp-lanes").replace("onRamp", kind)
    repaired = carla.Map("Map", repair(text, len))
    assert repaired.get_waypoint(carla.Location(90, 1.75, 0)).road_id == 2
    assert Road(repaired).is_in_lane((90, -1.75, 0), 0)
    assert not Road(repaired).is_in_lane((90, -1.75, 0), math.pi)
    for parsed in (repaired, carla.Map("Map", text)):
        assert metres(LaneGraph(parsed), (20, -1.75), (160, -1.75)) == 140


def test_a_ramp_counts_as_a_lane_on_a_map_that_another_client_has_loaded():
    assert Road(carla.Map("Map", awkward_map("ramp-lanes"))).is_in_lane((90, -1.75, 0), 0)


@pytest.mark.parametrize("kind", ["shoulder", "stop", "biking", "bus"])
def test_other_lanes_are_not_routed(kind):
    graph = lane_graph(awkward_map("ramp-lanes").replace("onRamp", kind))
    assert metres(graph, (20, -1.75), (160, -1.75)) is None


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
@pytest.mark.parametrize("change", ["increase", "decrease"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_one_way_marking_is_crossed_towards_higher_or_lower_lane_ids(side, change, rule):
    if rule == "LHT" and not hasattr(carla.Waypoint, "is_rht"):
        rule = "RHT"  # Older clients know no left-hand traffic.
    lanes = section(0, lane(side, change=change), lane(2 * side))
    graph = lane_graph(opendrive(road(1, 80, lanes, rule=rule)))
    first, last = (10, 70) if (side < 0) == (rule == "RHT") else (70, 10)
    low, high = sorted((1.75 * side, 5.25 * side))  # Ids grow with y.
    found = metres(graph, (first, low), (last, high)), metres(graph, (first, high), (last, low))
    assert found == ((60, None) if change == "increase" else (None, 60))


def test_a_reversed_lane_is_driven_the_other_way():
    text = awkward_map("reversed-lane")
    graph, scoring = lane_graph(text), Road(carla.Map("Map", text))
    assert metres(graph, (10, 1.75), (70, 1.75)) == 60
    assert metres(graph, (70, 1.75), (10, 1.75)) is None
    assert metres(graph, (10, 1.75), (70, -1.75)) is None
    assert [scoring.is_in_lane((40, 1.75, 0), yaw) for yaw in (0, math.pi)] == [True, False]
    broken = lane_graph(text.replace('laneChange="none"', 'laneChange="decrease"'))
    assert metres(broken, (10, 1.75), (70, -1.75)) == 60
    assert metres(broken, (10, -1.75), (70, 1.75)) is None


@pytest.mark.parametrize("in_junction", [False, True])
def test_reversed_lanes_are_linked_across_sections_roads_and_junctions(in_junction):
    """The lane at y = 1.75 is reversed on the roads that point along +x, and usual on road 2."""

    def reversed_lanes(before, after):
        return (
            section(0, lane(1, before=before, after=1, direction="reversed")),
            section(20, lane(1, before=1, after=after, direction="reversed")),
        )

    junction = (
        '<junction id="9"><connection id="0" incomingRoad="1" connectingRoad="2" '
        'contactPoint="start"><laneLink from="1" to="-1"/></connection></junction>'
    )
    inner = None if in_junction else -1
    onward, back = ((9,), (9,)) if in_junction else ((2, "start"), (2, "end"))
    text = opendrive(
        road(1, 40, *reversed_lanes(None, inner), links=link("successor", *onward)),
        road(
            2,
            20,
            section(0, lane(-1, before=1, after=1)),
            start=(40, 3.5, 0),
            links=link("predecessor", 1, "end") + link("successor", 3, "start"),
            junction=9 if in_junction else -1,
        ),
        road(
            3, 40, *reversed_lanes(inner, None), start=(60, 0, 0), links=link("predecessor", *back)
        ),
        junction * in_junction,
    )
    graph = lane_graph(text)
    assert metres(graph, (5, 1.75), (95, 1.75)) == 90
    assert graph.tangents[:, 0] == pytest.approx(1)
    assert all(
        graph.points[other, 0] > graph.points[node, 0]
        for node in range(len(graph.points))
        for other, _ in graph.moves(node)
    )


def test_the_other_side_goes_on_through_a_single_side_section():
    graph = lane_graph(awkward_map("single-side"))
    assert metres(graph, (75, 1.75), (5, 1.75)) == 70
    assert metres(graph, (5, -1.75), (75, -5.25)) == 70


def test_single_side_sections_keep_each_sides_widths_markings_and_links():
    solid = '<roadMark sOffset="30" type="solid"/>'
    text = opendrive(
        road(
            1,
            100,
            section(
                0, lane(1, after=2, width='a="3" b="0.01" c="0.0001"', more=solid), single=True
            ),
            section(0, lane(-1, after=-1), single=True),
            section(20, lane(-1, before=-1, after=-1), single=True),
            section(45, lane(-1, before=-1, width='a="4" b="-0.01"'), single=True),
            section(70, lane(1, width='a="0"'), lane(2, before=1, width='a="4.19"'), single=True),
        )
    )
    result, again = repair(text, len), []
    assert (repair(result, again.append), again) == (result, [])
    parsed = carla.Map("Map", result)
    for s in np.arange(0.5, 100, 3):
        left, right = (parsed.get_waypoint_xodr(1, side, s) for side in (1, -1))
        assert right.lane_width == pytest.approx(3.5 if s < 45 else 4 - 0.01 * (s - 45))
        if s < 70:
            assert left.lane_width == pytest.approx(3 + 0.01 * s + 0.0001 * s**2)
            assert str(left.right_lane_marking.type) == ("Solid" if s > 30 else "Broken")
    graph = LaneGraph(parsed)
    assert (metres(graph, (95, 2.1), (5, 1.5)), metres(graph, (5, -2), (95, -2))) == (90, 90)


def test_single_side_sections_cannot_make_a_map_huge(monkeypatch):
    monkeypatch.setattr(lane_repair, "MAX_COPIED_ELEMENTS", 100)
    more = (section(s, lane(-1), single=True) for s in range(1, 50))
    with pytest.raises(UserError, match="singleSide sections continue more than the limit of 100"):
        repair(opendrive(road(1, 50, section(0, lane(1), lane(-1)), *more)), len)
