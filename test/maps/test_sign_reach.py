"""Tests of which lanes a sign governs, and of how far its limit reaches."""

import carla
import numpy as np
import pytest
from maps.test_signal_types import MPH, exported, ignored, lights, limits, parsed, record, signal

from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.repair import repair
from carla_bridge.opendrive.route import Route
from carla_bridge.opendrive.traffic_rules import TrafficRules
from carla_bridge.simulator.maps import town
from carla_bridge.simulator.maps.road_map import RoadMap
from support.road_builder import lane, opendrive, road, section
from support.signs import signed_road

BOTH_SIDES = '<validity fromLane="-2" toLane="2"/>'


def stopped_lanes(road_map):
    return sorted(it.key[2] for sign in TrafficRules(road_map).signs for it in sign.stops)


def with_signs(text, *signs, records=""):
    text = text.replace("<planView>", f"{records}<planView>")
    return opendrive(text.replace("</road>", f"<signals>{''.join(signs)}</signals></road>"))


@pytest.mark.parametrize("code", [206, 205, 274])
@pytest.mark.parametrize(("orientation", "expected"), [("+", [-1]), ("-", [1]), ("none", [-1, 1])])
def test_the_orientation_chooses_among_the_lanes_of_a_validity(code, orientation, expected):
    text = signed_road(signal(code, 200, BOTH_SIDES, orientation=orientation, value=50))
    assert stopped_lanes(parsed(text)) == expected
    assert stopped_lanes(carla.Map("unrepaired", text)) == expected
    assert repair(repair(text, len), pytest.fail)


def test_carlas_clients_get_a_light_only_on_the_lane_that_it_faces():
    text = signed_road(signal(1000001, 200, BOTH_SIDES, orientation="-"))
    (landmark,) = parsed(text).get_all_landmarks()
    assert landmark.get_lane_validities() == [(1, 1)]
    assert [it.key[2] for it in lights(text)[0].stops] == [1]


@pytest.mark.parametrize(
    ("rule", "direction", "expected"),
    [("LHT", "standard", [1, 2]), ("RHT", "reversed", [-1, 1]), ("RHT", "standard", [-1])],
)
def test_a_sign_faces_the_lanes_that_run_towards_it(rule, direction, expected):
    lanes = section(0, lane(2), lane(1, direction=direction), lane(-1))
    text = with_signs(road(1, 100, lanes, rule=rule), signal(206, 50, BOTH_SIDES))
    assert stopped_lanes(parsed(text)) == expected


def test_a_validity_for_one_direction_overrides_the_orientation():
    text = signed_road(signal(206, 200, '<validity fromLane="1" toLane="1"/>', orientation="+"))
    assert stopped_lanes(parsed(text)) == [1]


def test_a_two_way_stop_sign_has_two_lines_and_two_posts(tmp_path):
    text = signed_road(signal(206, 200, orientation="none"))
    lines = [
        it
        for it in exported(tmp_path, text).lineStringLayer
        if it.attributes["type"] == "stop_line"
    ]
    assert sorted(round(it[0].y + it[-1].y, 1) for it in lines) == [-3.5, 3.5]
    assert len(RoadMap("stop", text).signs) == 2


def test_a_two_way_stop_sign_at_a_junction_stops_only_the_traffic_that_enters():
    root = Document(town.opendrive())
    expected = TrafficRules(parsed(town.opendrive().replace('"1000001"', '"206"'))).signs
    for each in root.root.iter("signal"):
        each.attrib |= {"type": "206", "orientation": "none"}
        each[:] = []
    root.note("made the lights two-way stop signs")
    found = TrafficRules(parsed(root.text())).signs
    assert len(expected) > 4
    assert [[it.key for it in sign.stops] for sign in found] == [
        [it.key for it in sign.stops] for sign in expected
    ]


def test_the_second_direction_of_a_light_is_listed():
    text = signed_road(signal(1000001, 200, orientation="none"))
    assert ignored(text) == {"second directions of two-way traffic lights": 1}


@pytest.mark.parametrize(
    ("signs", "recorded", "own", "expected"),
    [
        ([signal(274, 20, value=80)], 0, "", 80),
        ([signal(274, 20, value=60)], 100, "", 60),
        ([signal(274, 20, value=60)], 100, '<speed sOffset="0" max="40" unit="km/h"/>', 40),
        ([signal(274, 20, value=60), signal(278, 50)], 90, "", 90),
        ([signal(274, 20, value=60), signal(278, 120)], 0, "", 100),
        ([signal(310, 10), signal(274, 40, value=30), signal(278, 120)], 100, "", 50),
    ],
)
def test_a_lane_that_begins_takes_its_neighbours_limit(signs, recorded, own, expected):
    new = lane(-2, type="exit", more=own), lane(-3, type="exit", more=own)
    sections = section(0, lane(-1, after=-1)), section(100, lane(-1, before=-1), *new)
    text = with_signs(road(1, 200, *sections), *signs, records=record(0, recorded, ""))
    rules = TrafficRules(parsed(text))
    for y in (-5.25, -8.75):
        found = rules.along(Route([(150, y, 0), (190, y, 0)])).limits
        assert found * 3.6 == pytest.approx(np.full(2, expected))


@pytest.mark.parametrize(("recorded", "road_type"), [(100, "rural"), (0, "rural"), (0, "")])
@pytest.mark.parametrize(("begin", "end"), [("274.1", "274.2"), (274, 278), (274, 282), (325, 326)])
def test_only_the_end_of_a_town_ends_its_limit(begin, end, recorded, road_type):
    signs = signal(310, 100), signal(begin, 200, value=30), signal(end, 300), signal(311, 400)
    text = signed_road(*signs, record=record(0, recorded, road_type))
    assert limits(text, 150, 250, 350, 450) == [50, 30, 50, 100]


@pytest.mark.parametrize(
    ("upstream", "road_type", "after"), [(50, "", 100), (120, "", 120), (120, "town", 50)]
)
def test_an_end_brings_back_a_record_from_upstream_only_if_it_fits(upstream, road_type, after):
    records = record(0, upstream) + record(100, 0, road_type)
    text = signed_road(signal(274, 200, value=60), signal(278, 300), record=records)
    assert limits(text, 150, 250, 350) == [upstream, 60, after]


def test_a_town_begins_and_ends_even_on_the_post_of_another_limit():
    entry = signal(310, 100, id=1), signal(274, 100, value=30), signal(278, 200)
    leaving = signal(311, 300, id=2), signal(274, 300, value=70), signal(278, 400)
    text = signed_road(*entry, *leaving, record=record(0, 90))
    assert limits(text, 150, 250, 350, 450) == [30, 50, 70, 90]


@pytest.mark.parametrize("end", ["274.2", 282])
def test_a_zone_goes_on_after_a_lower_limit_inside_it(end):
    signs = signal("274.1", 100), signal("325.1", 200), signal("325.2", 300), signal(end, 400)
    assert limits(signed_road(*signs, record=record(0, 90)), 150, 250, 350, 450) == [30, 7, 30, 90]


@pytest.mark.parametrize(
    ("first", "between", "expected"),
    [((274, 50), (278, -1), 50), ((274, 50), (274, 30), 50), ((278, -1), (274, 30), 90)],
)
def test_a_sign_is_no_repeat_if_another_comes_between(first, between, expected):
    places = {100: first, 104: between, 108: first}
    signs = [signal(code, s, value=value) for s, (code, value) in places.items()]
    assert limits(signed_road(*signs, record=record(0, 90)), 200) == [expected]


@pytest.mark.parametrize(
    ("code", "attributes", "factor", "listed"),
    [
        (274, {"country": "US"}, MPH, "missing"),
        (274, {"country": "GB"}, MPH, "missing"),
        ("R2-1", {"country": "CA"}, 1, "missing"),
        (274, {"country": "DE", "unit": "knots"}, 1, "unknown"),
        ("R2-1", {"country": "US", "unit": "none"}, MPH, "unknown"),
        (274, {"country": "US", "unit": "km/h"}, 1, ""),
        (274, {"country": "DE"}, 1, ""),
        ("R2-1", {"country": "OpenDRIVE"}, MPH, ""),
    ],
)
def test_a_unit_follows_the_country_and_a_guess_is_listed(code, attributes, factor, listed):
    text = signed_road(signal(code, 100, value=45, **attributes))
    assert limits(text, 200) == [round(45 * factor, 2)]
    kind = f"{listed} units of speed limit signs ({'km/h' if factor == 1 else 'mph'} is assumed)"
    assert ignored(text) == ({kind: 1} if listed else {})


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        *(("Speed_" + end, 90) for end in ("Bump", "", "STATIC", "Info", "1e999", "0", "Limit_30")),
        ("speed_camera", 90),
        ("Speed_30", 30),
        ("Speed_STATIC_40", 40),
        ("Speed_45_mph", 45 * MPH),
    ],
)
def test_an_object_is_a_limit_only_if_its_name_has_a_speed(name, limit):
    thing = f'<object id="5" name="{name}" type="obstacle" s="100" t="0" orientation="-"/>'
    text = signed_road(objects=thing, record=record(0, 90))
    assert limits(text, 200) == [round(limit, 2)]
    assert ignored(text) == ({"objects of type obstacle": 1} if limit == 90 else {})
    assert repair(repair(text, len), pytest.fail)
