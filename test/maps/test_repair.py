"""Compares the real client's reading of repaired maps with an independent one of the originals."""

import random
import re
from xml.etree import ElementTree

import carla
import numpy as np
import pytest

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.projection import Projection
from carla_bridge.opendrive.repair import read_repaired, repair
from carla_bridge.simulator.maps import town
from support.maps import AWKWARD, sample, straight_road
from support.opendrive import lanes_at

ROAD = straight_road(length=200, lane_width=4)


def repair_and_recheck(text):
    """Return the repaired text, after asserting that a second repair changes nothing."""
    result, again = repair(text, lambda change: None), []
    assert repair(result, again.append) == result
    assert not again
    return result


def awkward(name):
    return (AWKWARD / f"{name}.xodr").read_text()


def check_geometry(text, tolerance=0.02):
    """Assert that the client finds the repaired map's lanes where the original defines them."""
    result = repair_and_recheck(text)
    road_map, checked = carla.Map("Map", result), 0
    originals, roads = (ElementTree.fromstring(each).findall("road") for each in (text, result))
    for original, road in zip(originals, roads, strict=False):
        for s in np.linspace(0.013, 0.987, 7) * float(original.get("length")):
            for lane, middle, width in lanes_at(original, s):
                waypoint = road_map.get_waypoint_xodr(int(road.get("id")), lane, s)
                at = waypoint.transform.location
                assert (at.x, -at.y) == pytest.approx(middle, abs=tolerance), (road.attrib, lane, s)
                assert waypoint.lane_width == pytest.approx(width, abs=1e-3)
                checked += 1
    assert checked


@pytest.mark.parametrize("name", ["constant-spiral", "lane-border", "direct-junction"])
def test_an_awkward_map_keeps_its_geometry(name):
    check_geometry(awkward(name))


@pytest.mark.parametrize(
    "name",
    [
        "direct_junction_simple",
        "fabriksgatan_mixed_id_types",
        "parking_demo",
        "route_strategy_test_road_LHT",
        "two_plus_one",
    ],
)
def test_a_real_map_keeps_its_geometry(name):
    check_geometry(sample(f"maps/esmini/{name}.xodr").read_text(), tolerance=0.05)


def generated_road(rng):
    length = rng.uniform(20, 150)
    curvature = rng.choice([-1, 1]) * rng.choice([0, 10 ** rng.uniform(-9, -1.7)])
    shape = rng.choice(
        [
            "<line/>",
            f'<arc curvature="{curvature}"/>',
            f'<spiral curvStart="{curvature}" curvEnd="{curvature}"/>',
            f'<spiral curvStart="{curvature}" curvEnd="{curvature * (1 + 1e-9)}"/>',
            f'<spiral curvStart="{curvature}" curvEnd="{rng.uniform(0.005, 0.02)}"/>',
        ]
    )

    def record(tag, start, at, a):
        b, c = rng.uniform(-1, 1) / 400, rng.uniform(-1, 1) / 90000
        return f'<{tag} {start}="{at}" a="{a}" b="{b}" c="{c}" d="0"/>'

    def lane(number):
        tag = rng.choice(["width", "border"])
        a = 4.0 * number if tag == "border" else 4.0
        records = (record(tag, "sOffset", at, a) for at in (0, rng.uniform(1, length / 3)))
        return f'<lane id="{number}" type="driving">{"".join(records)}</lane>'

    sections = "".join(
        f'<laneSection s="{s}"><left>{lane(2)}{lane(1)}</left><center><lane id="0" type="none"/>'
        f"</center><right>{lane(-1)}{lane(-2)}</right></laneSection>"
        for s in (0, length * rng.uniform(0.4, 0.6))
    )
    x, y, heading = (rng.uniform(-bound, bound) for bound in (500, 500, 3))
    return f"""<OpenDRIVE><header><geoReference>+lat_0=1 +lon_0=1</geoReference></header>
<road length="{length}" id="{rng.choice(["7", "007", "main", "-3", 2**40])}" junction="-1">
<planView><geometry s="0" x="{x}" y="{y}" hdg="{heading}" length="{length}">{shape}</geometry>
</planView><lanes>{record("laneOffset", "s", 0, rng.uniform(-1, 1))}{sections}</lanes>
</road></OpenDRIVE>"""


def test_generated_roads_keep_their_geometry():
    rng = random.Random(16)
    for _ in range(150):
        check_geometry(generated_road(rng))


@pytest.mark.parametrize("name", ["Town01", "Town04", "ParkingGarageRamp", "esmini/two_plus_one"])
def test_a_real_map_that_needs_no_repair_is_unchanged(name):
    text = sample(f"maps/{name}.xodr").read_text()
    assert repair(text, pytest.fail) == text


def test_the_projects_own_maps_are_unchanged():
    for text in (town.opendrive(), ROAD, awkward("tapering-lane")):
        assert repair(text, pytest.fail) == text


def test_each_kind_of_change_gets_one_line():
    text = awkward("lane-border").replace('id="1" junction', 'id="high street" junction')
    repair(text, (changes := []).append)
    assert changes == [
        "worked out lanes' widths from their borders (2, first in road high street)",
        "gave roads numbers of their own as ids (1, first in road high street)",
    ]


@pytest.mark.parametrize("name", ["default-namespace", "comment-before-declaration"])
def test_unusual_xml_loads_after_repair(name):
    assert (
        carla.Map(name, repair_and_recheck(awkward(name))).get_waypoint_xodr(1, -1, 10).lane_width
        > 3
    )


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "windows-1252", "UTF-8", "UTF-16"])
def test_a_declared_encoding_is_followed(tmp_path, encoding):
    text = ROAD.replace("?>", f' encoding="{encoding}"?>').replace('"Road"', '"Straße & Weg"')
    (tmp_path / "map.xodr").write_text(text, encoding)
    result = read_repaired(tmp_path / "map.xodr", lambda change: None)
    assert ElementTree.fromstring(result.encode()).find("road").get("name") == "Straße & Weg"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('a="4"', 'a="3,5"', "<width> of road 1: a: .*3,5"),
        ('hdg="0.0"', 'hdg="90 deg"', "<geometry> of road 1: hdg: "),
        ('length="200" id', 'length="nan" id', "<road> of road 1: length: "),
        ('lane id="-1"', 'lane id="right"', "<lane> of road 1: id: "),
        ("<line/>", "", "a <geometry> of road 1 has none of"),
        ("</lanes>", "", "it is not XML"),
        ("<OpenDRIVE>", '<!DOCTYPE a [<!ENTITY b "c">]><OpenDRIVE>', 'the entity "b"'),
    ],
)
def test_a_map_that_carla_would_misread_is_refused_with_the_location(old, new, message):
    with pytest.raises(UserError, match=message):
        repair(ROAD.replace(old, new), pytest.fail)


@pytest.mark.parametrize(("road", "lane", "s", "x"), [(1, -1, 75, 85), (2, 1, 5, 75)])
def test_a_direct_junction_joins_its_lanes_both_ways(road, lane, s, x):
    road_map = carla.Map("Map", repair_and_recheck(awkward("direct-junction")))
    (after,) = road_map.get_waypoint_xodr(road, lane, s).next(10)
    assert (after.road_id, after.lane_id) == (3 - road, lane)
    assert after.transform.location.x == pytest.approx(x, abs=0.1)


def test_every_link_of_a_real_direct_junction_can_be_driven():
    text = sample("maps/esmini/direct_junction_simple.xodr").read_text()
    road_map, reached = carla.Map("Map", repair_and_recheck(text)), set()
    for before in road_map.generate_waypoints(0.5):
        for after in before.next(1):
            assert after.transform.location.distance(before.transform.location) < 1.5
            reached.add(frozenset((each.road_id, each.lane_id) for each in (before, after)))
    root = ElementTree.fromstring(text)
    driven = {(each.road_id, each.lane_id) for each in road_map.generate_waypoints(0.5)}
    links = {
        frozenset(
            (int(connection.get(road)), int(link.get(lane)))
            for road, lane in (("incomingRoad", "from"), ("linkedRoad", "to"))
        )
        for connection in root.iterfind("junction/connection")
        for link in connection.iterfind("laneLink")
    }
    assert {link for link in links if link <= driven} <= reached
    assert any(link <= driven for link in links)


@pytest.mark.parametrize(
    ("rule", "orientation", "lane"),
    [("RHT", "+", -1), ("RHT", "-", 1), ("LHT", "+", 1), ("LHT", "-", -1)],
)
def test_a_light_governs_the_lanes_that_it_faces(rule, orientation, lane):
    text = awkward("light-without-validity").replace(
        'orientation="+"', f'orientation="{orientation}"'
    )
    text = re.sub("<road ", f'<road rule="{rule}" ', text)
    (light,) = carla.Map("Map", repair_and_recheck(text)).get_all_landmarks()
    assert light.get_lane_validities() == [(lane, lane)]


def test_a_street_from_osm2odr_has_its_true_latitude_and_longitude():
    text = carla.Osm2Odr.convert((AWKWARD / "one-street.osm").read_text(), carla.Osm2OdrSettings())
    for each in (text, repair_and_recheck(text)):
        at = carla.Map("Map", each).generate_waypoints(20)[0].transform.location
        latitude, longitude, _ = Projection.of_map(each).geodetic(at.x, -at.y, 0)
        assert 52.4999 < latitude < 52.5021
        assert longitude == pytest.approx(13.4 + 2 * (latitude - 52.5), abs=1e-4)


def test_another_datum_is_converted_to_wgs_84():
    """Near Seoul, the Korean 1985 datum lies about 10 seconds south and 8 east of WGS 84."""
    latitude, longitude, _ = Projection("EPSG:5174").geodetic(200_000, 500_000, 0)
    assert (latitude - 38) * 3600 == pytest.approx(10, abs=0.5)
    assert (longitude - 127.0028903) * 3600 == pytest.approx(-7.7, abs=0.5)
