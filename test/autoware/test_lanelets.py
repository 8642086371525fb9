"""Tests of the exported Lanelet2 map, as the real lanelet2 library reads it."""

import itertools
import math
import re
from collections import Counter

import carla
import lanelet2
import networkx
import numpy as np
import pytest
from autoware.follower import flat, read

from carla_bridge.adapters.autoware.light_ids import element_id
from carla_bridge.opendrive.graph import LaneGraph
from carla_bridge.opendrive.repair import read_repaired, repair
from carla_bridge.simulator.maps import town
from carla_bridge.tools.autoware_export.vector_map import VectorMap
from support.maps import AWKWARD, LATITUDE, LONGITUDE, SAMPLES, sample, straight_road
from support.signs import LIMIT, STOP, sign, signed_road, signed_town

MAPS = sorted([*AWKWARD.glob("*.xodr"), *SAMPLES.glob("maps/**/*.xodr")])


class Exported:
    """An OpenDRIVE map that has been exported and loaded again with lanelet2."""

    def __init__(self, folder, text):
        self.parsed = carla.Map("map", repair(text, len))
        self.text = "".join(VectorMap(self.parsed, {}).lines())
        (folder / "lanelet2_map.osm").write_text(self.text)
        origin = re.search(r'lat="(\S+)" lon="(\S+)"', self.text).groups()
        self.map, self.graph, errors = read(folder, *map(float, origin))
        assert (list(errors), list(self.graph.checkValidity())) == ([], [])
        self.lanelets, self.crosswalks = (
            [each for each in self.map.laneletLayer if each.attributes["subtype"] == subtype]
            for subtype in ("road", "crosswalk")
        )

    def moves(self):
        moves = networkx.DiGraph()
        for each in self.lanelets:
            onward = [*self.graph.following(each), self.graph.left(each), self.graph.right(each)]
            moves.add_edges_from((each.id, other.id) for other in (each, *onward) if other)
        return moves

    def of(self, road, lane):
        """Return a lane's lanelets in the direction of travel. The road must run along +x."""
        found = [it for it in self.lanelets if key(it)[::2] == (road, lane)]
        return sorted(found, key=lambda it: -lane * it.centerline[0].x)


def key(lanelet):
    return tuple(int(lanelet.attributes[f"opendrive:{it}"]) for it in ("road", "section", "lane"))


def elements(lanelet, subtype):
    return [it for it in lanelet.regulatoryElements if it.attributes["subtype"] == subtype]


@pytest.mark.parametrize("path", MAPS, ids=lambda path: path.stem)
def test_every_map_loads_and_routes_wherever_our_lane_graph_does(tmp_path, path):
    exported = Exported(tmp_path, read_repaired(path, len))
    ours, moves, lanelet_ids = LaneGraph(exported.parsed), exported.moves(), {}
    for each in exported.lanelets:
        own = [lane.key[::2] == key(each)[::2] for lane in ours.lanes]
        nodes = np.flatnonzero(np.array(own)[ours.lane_of])
        middle = each.centerline[len(each.centerline) // 2]
        apart = np.linalg.norm(ours.points[nodes] - (middle.x, middle.y, middle.z), axis=1)
        if len(apart) and apart.min() < 1:
            lanelet_ids[int(nodes[apart.argmin()])] = each.id
    assert len(lanelet_ids) >= 0.8 * len(exported.lanelets)
    for start in list(lanelet_ids)[:: len(lanelet_ids) // 12 + 1]:
        expected = {
            lanelet_ids[it] for it in networkx.descendants(ours._graph, start) if it in lanelet_ids
        }
        assert expected - networkx.descendants(moves, lanelet_ids[start]) <= {lanelet_ids[start]}
    for each in exported.lanelets:
        assert not {it.id for it in each.leftBound} & {it.id for it in each.rightBound}


def test_town01_has_all_its_lanes_lights_and_turns(tmp_path):
    exported = Exported(tmp_path, read_repaired(sample("maps/Town01.xodr"), len))
    assert networkx.is_strongly_connected(exported.moves())
    lines = {}
    for each in exported.lanelets:
        lines.setdefault(key(each)[::2], []).append(lanelet2.geometry.to2D(each.centerline))
    for point in exported.parsed.generate_waypoints(2.0):
        at = point.transform.location
        position, own = lanelet2.core.BasicPoint2d(at.x, -at.y), lines[point.road_id, point.lane_id]
        assert min(lanelet2.geometry.distance(line, position) for line in own) < 0.1
    lights = {light.id: light for each in exported.lanelets for light in each.trafficLights()}
    marks = exported.parsed.get_all_landmarks_of_type("1000001")
    assert (len(lights), lights.keys()) == (36, {int(mark.id) for mark in marks})
    for each in (it for it in exported.lanelets if "turn_direction" in it.attributes):
        (light,) = each.trafficLights()
        (before,) = exported.graph.previous(each)
        assert [it.id for it in before.trafficLights()] == [light.id]
        assert math.dist(flat(light.stopLine).mean(axis=0), flat(each.centerline)[0]) < 5
    turns = [
        it.attributes["turn_direction"]
        for it in exported.lanelets
        if "turn_direction" in it.attributes
    ]
    assert Counter(turns) == {"left": 24, "right": 24, "straight": 24}


def test_nodes_have_their_true_latitude_and_longitude(tmp_path):
    Exported(tmp_path, straight_road(heading=30))
    projector = lanelet2.projection.LocalCartesianProjector(lanelet2.io.Origin(LATITUDE, LONGITUDE))
    points = list(lanelet2.io.load(str(tmp_path / "lanelet2_map.osm"), projector).pointLayer)
    local = [[float(it.attributes[f"local_{axis}"]) for axis in "xy"] for it in points]
    assert flat(points) == pytest.approx(np.array(local), abs=0.002)
    assert max(local) == pytest.approx(
        (300 * math.sqrt(0.75) + 5, 150 - 10 * math.sqrt(0.75)), abs=0.01
    )


@pytest.mark.parametrize("allowed", ["both", "none", "decrease", "increase"])
@pytest.mark.parametrize("side", [-1, 1])
def test_lanes_are_changed_where_the_marking_allows(tmp_path, side, allowed):
    road = straight_road(lane_width=3.5)
    inner = re.search(f'<lane id="{side}".*?</lane>', road)[0]
    marked = inner.replace('type="solid"', f'type="broken" laneChange="{allowed}"')
    exported = Exported(
        tmp_path, road.replace(inner, marked + inner.replace(f'id="{side}"', f'id="{2 * side}"'))
    )
    outwards, inwards = ("increase", "decrease")[::side]
    may = [allowed in ("both", outwards), allowed in ("both", inwards)]
    for left, right in zip(exported.of(1, side), exported.of(1, 2 * side), strict=True):
        assert left.rightBound.id == right.leftBound.id
        found = exported.graph.right(left), exported.graph.left(right)
        assert list(map(bool, found)) == may
        assert exported.graph.left(left) is None


def test_a_limit_begins_at_its_sign_and_a_stop_sign_has_its_line(tmp_path):
    exported = Exported(tmp_path, signed_road(sign(LIMIT, 250, 1, 60), sign(STOP, 420, 2)))
    pieces = exported.of(1, -1)
    rules = lanelet2.traffic_rules
    german = rules.create(rules.Locations.Germany, rules.Participants.Vehicle)
    limits = [round(german.speedLimit(it).speedLimit) for it in pieces]
    assert [limit for limit, _ in itertools.groupby(limits)] == [30, 60]
    assert pieces[limits.index(60)].centerline[0].x == pytest.approx(-50, abs=1.01)
    (stop,) = (it for each in pieces for it in each.trafficSigns() if it.type() == "stop_sign")
    assert flat(stop.refLines()[0]) == pytest.approx(np.array([[120, 0], [120, -3.5]]), abs=0.01)
    assert not any(each.trafficSigns() for each in exported.of(1, 1))


def test_streets_with_stop_signs_give_way_and_so_do_left_turns(tmp_path):
    exported, pairs = Exported(tmp_path, signed_town(STOP)), set()

    def priority(lanelet):
        return not elements(lanelet, "traffic_sign"), lanelet.attributes["turn_direction"] != "left"

    for each in exported.lanelets:
        for rule in each.rightOfWay():
            assert [it.id for it in rule.rightOfWayLanelets()] == [each.id]
            for other in rule.yieldLanelets():
                assert priority(other) <= priority(each)
                pairs.add((each.id, other.id))
    assert len(pairs) > 20
    assert not pairs & {pair[::-1] for pair in pairs}


def test_a_light_with_any_id_is_found_under_the_same_number(tmp_path):
    name = re.search(r'<signal [^>]*id="(\d+)"', town.opendrive())[1]
    text = re.sub(
        f'(<signal(?:Reference)? [^>]*id|signalId)="{name}"', r'\1="a&lt;b"', town.opendrive()
    )
    ids = {it.id for each in Exported(tmp_path, text).lanelets for it in each.trafficLights()}
    assert (element_id("a<b") in ids, int(name) in ids, max(ids) < 2**31) == (True, False, True)
