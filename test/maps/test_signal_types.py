"""Tests of what each kind of sign and light means to the export, the driver and the simulator."""

import random
import re
from xml.etree import ElementTree

import carla
import numpy as np
import pytest
from autoware.follower import read

from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.ignored import ignored_content
from carla_bridge.opendrive.lanes import sample_map
from carla_bridge.opendrive.repair import repair
from carla_bridge.opendrive.route import Route
from carla_bridge.opendrive.signals import find_signals
from carla_bridge.opendrive.traffic_rules import TrafficRules
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.tools.autoware_export.vector_map import VectorMap
from support.maps import AWKWARD, sample
from support.signs import signed_road

MPH = 1.609344
RIGHT_LANE = Route([(x, -1.75, 0) for x in range(-299, 300)])


def signal(code, s, *inside, **attributes):
    """Return a signal for traffic along +x. Its id is s, unless one is given."""
    given = {"id": s, "s": s, "t": -5, "orientation": "+", "type": code, "subtype": -1} | attributes
    text = " ".join(f'{name}="{value}"' for name, value in given.items())
    return f"<signal {text}>{''.join(inside)}</signal>"


def record(s, limit, road_type="rural"):
    speed = f'<speed max="{limit}" unit="km/h"/>' if limit else ""
    return f'<type s="{s}" type="{road_type}">{speed}</type>'


def parsed(text):
    return carla.Map("map", repair(text, len))


def limits(text, *places):
    """Return the km/h that the driver and the scoring get at some values of s."""
    found = TrafficRules(parsed(text)).along(RIGHT_LANE).limits
    return [round(found[s - 1] * 3.6, 2) for s in places]


def exported(folder, text):
    osm = "".join(VectorMap(parsed(text), {}).lines())
    (folder / "lanelet2_map.osm").write_text(osm)
    found, _, errors = read(
        folder, *map(float, re.search(r'lat="(\S+)" lon="(\S+)"', osm).groups())
    )
    assert not list(errors)
    return found


def ignored(text):
    return ignored_content(Document(repair(text, len)).root)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("limit-ends", {10: 100, 40: 50, 100: 100}),
        ("no-limit", {30: 120, 100: 130}),
        ("other-signals", {40: 45 * MPH}),
    ],
)
def test_the_export_and_the_simulator_have_the_same_limits(tmp_path, name, expected):
    text = (AWKWARD / name / "map.xodr").read_text()
    lanelets, simulated = list(exported(tmp_path, text).laneletLayer), RoadMap(name, text).limits
    for x, limit in expected.items():
        (own,) = (it for it in lanelets if it.centerline[0].x <= x < it.centerline[-1].x)
        assert float(own.attributes["speed_limit"]) == pytest.approx(limit, abs=0.01)
        assert simulated.at(*np.array([[x], [1.75], [0.0]])) == pytest.approx([limit])
    assert ignored(text) == {}


def test_a_us_stop_sign_is_a_stop_line_in_the_export_and_a_post_in_the_simulator(tmp_path):
    text = (AWKWARD / "other-signals/map.xodr").read_text()
    ways = exported(tmp_path, text).lineStringLayer
    (line,) = (it for it in ways if it.attributes["type"] == "stop_line")
    assert [(it.x, it.y) for it in line] == [pytest.approx((80, y), abs=0.02) for y in (0, -3.5)]
    assert [it.sign.kind.name for it in RoadMap("us", text).signs] == ["STOP", "SPEED_LIMIT"]


@pytest.mark.parametrize(
    ("country", "code", "subtype", "must_stop"),
    [
        ("US", "R1-1", -1, True),
        ("USA", "r1_1", "", True),
        ("US", "R1", 1, True),
        ("US", "R1-2", -1, False),
        ("CN", "1010200100001914", -1, True),
        ("SE", "B", 1, False),
        ("FR", "AB4", -1, True),
    ],
)
def test_other_countries_have_stop_and_yield_signs(country, code, subtype, must_stop):
    road = signed_road(signal(code, 200, country=country, subtype=subtype))
    (line,) = TrafficRules(parsed(road)).along(RIGHT_LANE).lines
    assert (line.point[0], line.must_stop) == (pytest.approx(-100, abs=0.02), must_stop)


@pytest.mark.parametrize(
    ("code", "attributes", "limit"),
    [
        ("R2-1", {"value": 25}, 25 * MPH),
        ("R2-1", {"subtype": 55}, 55 * MPH),
        ("R2-1", {"text": 35}, 35 * MPH),
        ("R2-1", {"value": 60, "unit": "km/h"}, 60),
        ("274", {"value": 30, "unit": "MPH"}, 30 * MPH),
        ("274", {"subtype": 57}, 70),
        ("274", {"subtype": 60}, 60),
        ("274-80", {}, 80),
        ("274.1", {}, 30),
        ("274.1", {"subtype": 20}, 20),
        ("274", {"subtype": 1}, 30),
        ("325.1", {}, 7),
        ("310", {"value": 0}, 50),
        ("c", {"country": "se", "subtype": 31, "value": 7}, 70),
        ("1010203800001413", {"subtype": 40}, 40),
        ("R2-1", {}, 110),
        ("R2-1P", {"value": 20}, 110),
        ("B14", {"country": "DE", "value": 20}, 110),
    ],
)
def test_a_limit_is_read_however_its_sign_is_written_or_else_is_listed(code, attributes, limit):
    road = signed_road(signal(code, 100, **attributes), record=record(0, 110))
    assert limits(road, 50, 150) == [110, round(limit, 2)]
    assert sum(ignored(road).values()) == (limit == 110)


@pytest.mark.parametrize("code", ["278", "278-50", "282", "274.2", "311", "325.2", "S5-3"])
def test_the_roads_own_limit_comes_back_where_a_signs_ends(code):
    signs = signal(274, 100, value=50), signal(code, 300, value=50)
    road = signed_road(*signs, record=record(0, 90) + record(500, 70))
    assert limits(road, 50, 200, 400, 550) == [90, 50, 90, 70]


@pytest.mark.parametrize(
    ("road_type", "ended", "after"),
    [("townLocal", 70, 50), ("rural", 30, 100), ("", 30, 50), ("", 70, 100), ("", 140, 140)],
)
def test_without_a_record_the_usual_limit_follows_an_end(road_type, ended, after):
    signs = signal(274, 100, value=ended), signal(278, 300)
    assert limits(signed_road(*signs, record=record(0, 0, road_type)), 200, 400) == [ended, after]


@pytest.mark.parametrize("code", [282, 310])
def test_a_limit_on_the_same_post_wins_over_an_end_or_a_town(code):
    road = signed_road(signal(code, 100, id=1), signal(274, 101, value=60), record=record(0, 90))
    assert limits(road, 200) == [60]


@pytest.mark.parametrize(
    ("before", "given", "after"),
    [(120, "no limit", 130), (160, "No Limit", 160), (80, "undefined", 80), (80, "", 80)],
)
def test_a_road_without_a_limit_is_not_slower_than_the_one_before(before, given, after):
    road = signed_road(record=record(0, before) + record(300, given))
    assert limits(road, 100, 500) == [before, after]


@pytest.mark.parametrize("seed", range(10))
def test_the_limit_is_that_of_the_last_sign_or_record(seed):
    chance, signs, records, expected = random.Random(seed), [], record(0, 100), []
    recorded = limit = 100
    for s in range(30, 600, 30):
        event = chance.choice(["sign", "end", "record"])
        if event == "sign":
            signs.append(signal(274, s, value=(limit := chance.randrange(10, 130, 10))))
        elif event == "end":
            signs.append(signal(278, s))
            limit = recorded
        else:
            limit = recorded = chance.choice([it for it in (45, 65, 85) if it != recorded])
            records += record(s, recorded)
        expected.append(limit)
    assert limits(signed_road(*signs, record=records), *range(45, 600, 30)) == expected


def test_signals_that_share_an_id_keep_their_own_meanings():
    road = signed_road(
        signal(274, 100, id=0, value=50), signal(282, 300, id=0), record=record(0, 90)
    )
    assert limits(road, 200, 400) == [50, 90]
    assert repair(repair(road, len), pytest.fail)


def lights(text):
    road_map = parsed(text)
    root = Document(road_map.to_opendrive()).root
    return find_signals(road_map, root, {it.key: it for it in sample_map(road_map, root)})


@pytest.mark.parametrize(
    ("code", "subtype", "arrow"),
    [
        ("1000011", 10, "left"),
        ("1.000.011", 30, "up"),
        ("1000012", 20, "right"),
        ("1000009", 10, ""),
    ],
)
def test_an_arrow_light_stops_its_lane_and_is_exported_with_its_arrows(
    tmp_path, code, subtype, arrow
):
    road = signed_road(signal(code, 200, subtype=subtype))
    (light,) = lights(road)
    assert [(it.key[2], round(at)) for it, at in light.stops.items()] == [(-1, 200)]
    ways = exported(tmp_path, road).lineStringLayer
    (bulbs,) = (it for it in ways if it.attributes["type"] == "light_bulbs")
    assert [dict(it.attributes).get("arrow", "") for it in bulbs] == [arrow] * 3


def test_three_single_lamps_are_one_light_and_a_pedestrian_light_is_none():
    codes = ("1000020", "1000008", "1000012", "1000002")
    road = signed_road(*(signal(code, 200, id=code) for code in codes))
    assert [it.id for it in lights(road)] == ["1000020"]
    assert ignored(road) == {
        "single yellow or green lamps beside a traffic light": 2,
        "lights for pedestrians or cyclists": 1,
    }


@pytest.mark.parametrize(("arrows_lane", "expected"), [(-1, ["2", "2"]), (-2, ["1", "2"])])
def test_an_arrow_has_a_phase_of_its_own_only_on_a_lane_of_its_own(arrows_lane, expected):
    def on(lane):
        return f'<validity fromLane="{lane}" toLane="{lane}"/>'

    road = signed_road(
        signal(1000011, 200, on(arrows_lane), id=1, subtype=20), signal(1000001, 200, on(-1), id=2)
    )
    lane = re.search('<lane id="-1".*?</lane>', road)[0]
    road = road.replace(lane, lane + lane.replace('"-1"', '"-2"'))
    phases = "".join(f'<controller id="{n}"><control signalId="{n}"/></controller>' for n in "12")
    road = road.replace("</OpenDRIVE>", f"{phases}</OpenDRIVE>")
    assert [it.controller for it in lights(road)] == expected
    assert repair(repair(road, len), pytest.fail).count("<controller ") == len(set(expected))


def test_what_is_ignored_is_listed_by_kind_and_count():
    signs = (
        signal(101, 10),
        signal(101, 20),
        signal(206, 30, '<validity fromLane="0" toLane="0"/>'),
    )
    objects = (
        '<object id="7" type="crosswalk" s="1" t="0"/><tunnel id="8"/>'
        '<object id="9" name="Speed_70" s="500" t="5" orientation="+"/>'
    )
    banking = '<superelevation s="0" a="0"/><superelevation s="9" a="0.1"/>'
    records = '<type s="0"><speed max="3" unit="knots"/></type><!-- a --><userData/><future/>'
    records += f"<lateralProfile>{banking}</lateralProfile>"
    road = signed_road(*signs, objects=objects, record=records)
    road = road.replace('id="1" type="driving"', 'id="1" type="tram"')
    assert ignored(road.replace('type="driving"', 'type="onRamp"')) == {
        "signals of type 101": 2,
        "lights and signs that govern no driving lane": 1,
        "crosswalks without a usable outline": 1,
        "tunnels": 1,
        "banking records": 1,
        "speed records without a usable value or unit": 1,
        "<future> elements": 1,
        "lanes of type tram": 1,
    }


def test_a_town_ignores_its_sidewalks_but_none_of_its_signals():
    text = sample("maps/Town01.xodr").read_text()
    sidewalks = len(ElementTree.fromstring(text).findall(".//lane[@type='sidewalk']"))
    found = ignored(text)
    assert found["lanes of type sidewalk"] == sidewalks
    assert not [kind for kind in found if "sign" in kind or "light" in kind]
