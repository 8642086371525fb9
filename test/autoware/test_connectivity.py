"""Tests that lanelet2 finds the lane graph's moves on awkward lanes, and of the export's check."""

import cmath
import math
import random

import numpy as np
import pytest
from autoware.follower import flat
from autoware.test_lanelets import Exported, key

from carla_bridge.tools.autoware_export import lanelets
from carla_bridge.tools.autoware_export.vector_map import VectorMap
from support.road_builder import awkward_map, lane, link, opendrive, road, section


def path_of(exported, first, last):
    """Return the roads of lanelet2's shortest path between two roads, or None."""
    start, goal = (exported.of(number, -1)[0] for number in (first, last))
    path = exported.graph.shortestPath(start, goal)
    return path and [key(each)[0] for each in path]


@pytest.mark.parametrize("name", ["ramp-lanes", "folded-corner"])
def test_an_awkward_map_is_a_path_of_three_lanelets(tmp_path, name):
    exported = Exported(tmp_path, awkward_map(name))
    assert path_of(exported, 1, 3) == [1, 2, 3]
    assert VectorMap(exported.parsed, {}).warnings == []


def test_a_folded_bound_is_cut_at_the_corner(tmp_path):
    """The inner edges of the two straight parts are y = -3.5 and x = 34.5."""
    (corner,) = Exported(tmp_path, awkward_map("folded-corner")).of(2, -1)
    x, y = flat(corner.rightBound).T
    assert np.diff(x).min() > -0.01
    assert np.diff(y).max() < 0.01
    assert np.minimum(np.abs(x - 34.5), np.abs(y + 3.5)).max() < 0.3


@pytest.mark.parametrize("seed", range(25))
def test_a_road_that_is_all_corner_stays_connected(tmp_path, seed):
    rng = random.Random(seed)
    radius, angle = rng.uniform(1, 4), math.radians(rng.uniform(40, 130))
    end = complex(30, -radius) + cmath.rect(radius, math.pi / 2 - angle)
    parts = [section(s * radius * angle, lane(-1, before=-1, after=-1)) for s in (0, 0.5)]
    exported = Exported(
        tmp_path,
        opendrive(
            road(1, 30, section(0, lane(-1, after=-1)), links=link("successor", 2, "start")),
            road(
                2,
                radius * angle,
                *parts[: rng.choice([1, 2])],
                start=(30, 0, 0),
                shape=f'<arc curvature="{-1 / radius}"/>',
                links=link("predecessor", 1, "end") + link("successor", 3, "start"),
            ),
            road(3, 30, section(0, lane(-1, before=-1)), start=(end.real, end.imag, -angle)),
        ),
    )
    assert set(path_of(exported, 1, 3)) == {1, 2, 3}
    assert VectorMap(exported.parsed, {}).warnings == []


def test_a_fold_at_the_end_of_a_long_lanelet_leaves_the_rest_of_its_bound_alone(tmp_path):
    corner = (
        '<geometry s="80" x="80" y="0" hdg="0" length="3.1416"><arc curvature="-0.5"/></geometry>'
    )
    first = road(1, 83.1416, section(0, lane(-1, after=-1)), links=link("successor", 2, "start"))
    first = first.replace('"83.1416"><line/></geometry>', f'"80"><line/></geometry>{corner}')
    second = road(2, 30, section(0, lane(-1, before=-1)), start=(82, -2, -math.pi / 2))
    exported = Exported(tmp_path, opendrive(first, second))
    assert path_of(exported, 1, 2) == [1, 2]
    x, y = flat(exported.of(1, -1)[0].rightBound).T
    assert y[x < 75] == pytest.approx([-3.5] * 76, abs=0.01)


def test_the_export_names_the_connections_that_lanelet2_does_not_find(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(lanelets, "unfold", len)
    exported = Exported(tmp_path, awkward_map("folded-corner"))
    assert path_of(exported, 1, 3) is None
    into, out_of = VectorMap(exported.parsed, {}).warnings
    assert into == (
        "Lanelet2 will find no way from lane -1 of road 1 (section 0), which begins at "
        "(0.0, -1.8), to lane -1 of road 2 (section 0)."
    )
    assert "to lane -1 of road 3" in out_of
    assert caplog.messages[-2:] == [into, out_of]


def test_the_export_names_a_lane_change_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(lanelets.LaneletNetwork, "_share_way", lambda *_: None)
    (warning,) = VectorMap(
        Exported(tmp_path, awkward_map("one-way-lane-change")).parsed, {}
    ).warnings
    assert "from lane -2 of road 1" in warning


def test_a_one_way_marking_is_crossed_only_to_the_left(tmp_path):
    exported = Exported(tmp_path, awkward_map("one-way-lane-change"))
    (left,), (right,) = exported.of(1, -1), exported.of(1, -2)
    assert (exported.graph.left(right).id, exported.graph.right(left)) == (left.id, None)


def test_a_reversed_lane_runs_beside_its_neighbour(tmp_path):
    exported = Exported(tmp_path, awkward_map("reversed-lane"))
    (left,), (right,) = exported.of(1, 1), exported.of(1, -1)
    assert flat(left.centerline)[[0, -1]] == pytest.approx(
        np.array([(0, 1.75), (80, 1.75)]), abs=0.01
    )
    assert exported.graph.adjacentLeft(right).id == left.id
    assert left.rightBound.attributes["subtype"] == "solid"


def test_the_other_side_of_a_single_side_section_is_exported(tmp_path):
    exported = Exported(tmp_path, awkward_map("single-side"))
    first, second = exported.of(1, 1)
    assert [each.id for each in exported.graph.following(first)] == [second.id]
    assert (first.centerline[0].x, second.centerline[-1].x) == pytest.approx((80, 0), abs=0.01)
