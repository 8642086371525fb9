"""Tests of the exported map's crosswalks and intersection areas."""

import math

import lanelet2
import numpy as np
import pytest
from autoware.follower import flat
from autoware.test_lanelets import Exported

from carla_bridge.opendrive.polygons import area, contains, convex_hull
from carla_bridge.opendrive.repair import read_repaired
from carla_bridge.simulator.maps import town
from carla_bridge.tools.autoware_export.vector_map import VectorMap
from support.maps import sample
from support.road_builder import lane, opendrive, road, section

CORNERS = [(-2, -5), (2, -5), (2, 5), (-2, 5), (-2, -5)]
SHAPES = {
    "length and width": ('length="4" width="10"', ""),
    "turned": (f'length="10" width="4" hdg="{math.pi / 2}"', ""),
    "local corners": ("", "".join(f'<cornerLocal u="{u}" v="{v}" z="0"/>' for u, v in CORNERS)),
    "road corners": ("", "".join(f'<cornerRoad s="{30 + s}" t="{t}" dz="0"/>' for s, t in CORNERS)),
}


def road_with_crosswalk(attributes, outline="", t=0):
    """Return a road along +y, with a crosswalk 30 m from its start."""
    outline = outline and f"<outline>{outline}</outline>"
    crosswalk = f'<object id="7" type="crosswalk" s="30" t="{t}" {attributes}>{outline}</object>'
    text = road(1, 60, section(0, lane(1), lane(-1)), start=(100, 0, math.pi / 2))
    return opendrive(text.replace("</road>", f"<objects>{crosswalk}</objects></road>"))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_crosswalk_leads_across_the_road_for_pedestrians_only(tmp_path, shape):
    exported = Exported(tmp_path, road_with_crosswalk(*SHAPES[shape]))
    (crosswalk,) = exported.crosswalks
    ends = sorted(flat(crosswalk.centerline)[[0, -1]].tolist())
    assert np.array(ends) == pytest.approx(np.array([(95, 30), (105, 30)]), abs=1e-3)
    sides = sorted(bound[0].y for bound in (crosswalk.leftBound, crosswalk.rightBound))
    assert sides == pytest.approx([28, 32], abs=1e-3)
    rules = lanelet2.traffic_rules
    for participant, may_pass in (("pedestrian", True), ("vehicle", False)):
        assert rules.create(rules.Locations.Germany, participant).canPass(crosswalk) == may_pass


def test_a_crosswalk_beside_the_road_is_left_out_with_a_warning(tmp_path):
    exported = Exported(tmp_path, road_with_crosswalk('length="4" width="2"', t=20))
    assert exported.crosswalks == []
    assert VectorMap(exported.parsed, {}).warnings == [
        'The crosswalk "7" crosses no lane, and is left out'
    ]


def test_the_crosswalks_of_a_carla_town_are_where_the_client_finds_them(tmp_path):
    exported = Exported(tmp_path, read_repaired(sample("maps/Town04.xodr"), len))
    corners = np.array([(each.x, -each.y) for each in exported.parsed.get_crosswalks()])
    assert len(exported.crosswalks) == 27
    for each in exported.crosswalks:
        for corner in np.concatenate([flat(each.leftBound), flat(each.rightBound)]):
            assert np.linalg.norm(corners - corner, axis=1).min() < 0.05


def test_each_junctions_lanelets_lie_in_one_intersection_area(tmp_path):
    exported = Exported(tmp_path, town.opendrive())
    junctions = {it.junction_id for it in exported.parsed.generate_waypoints(2) if it.is_junction}
    inside = [each for each in exported.lanelets if "intersection_area" in each.attributes]
    assert len({each.attributes["intersection_area"] for each in inside}) == len(junctions)
    assert all(each in inside for each in exported.lanelets if "turn_direction" in each.attributes)
    for each in inside:
        polygon = exported.map.polygonLayer[int(each.attributes["intersection_area"])]
        assert polygon.attributes["type"] == "intersection_area"
        for point in (*each.leftBound, *each.rightBound):
            position = lanelet2.core.BasicPoint2d(point.x, point.y)
            assert lanelet2.geometry.distance(lanelet2.geometry.to2D(polygon), position) < 1e-3


def test_the_hull_of_points_in_a_rectangle_with_its_corners_is_that_rectangle():
    generator = np.random.default_rng(3)
    for _ in range(50):
        size, turn = generator.uniform(1, 30, 2), np.exp(1j * generator.uniform(0, 7))
        unit = np.concatenate([[(0, 0), (1, 1), (0, 1), (1, 0)], generator.random((20, 2))])
        placed = (unit * size) @ (1, 1j) * turn + complex(*generator.normal(0, 1000, 2))
        points = np.column_stack([placed.real, placed.imag])
        hull = convex_hull(points)
        assert (sorted(hull), area(points[hull])) == ([0, 1, 2, 3], pytest.approx(size.prod()))
        assert contains(points[hull], points[4:]).all()
        assert not contains(points[hull], points[4:] + 50).any()
