"""Tests of the markers that show the map's lanes in RViz."""

import math

import numpy as np
import pytest
from visualization_msgs.msg import Marker, MarkerArray

from support.geometry import xyz
from support.maps import straight_road
from support.ros import LATCHED

MODULE = "carla_bridge.tools.driving.lane_markers"


def road_triangles(markers):
    (road,) = (each for each in markers.markers if each.ns == "roads")
    return np.array([xyz(point) for point in road.points]).reshape(-1, 3, 3)


def test_the_markers_cover_the_road_face_up_and_follow_a_new_map(harness):
    harness.simulator(opendrive=straight_road(heading=30, length=100, lane_width=4))
    harness.bridge()
    harness.start(MODULE)
    inbox = harness.ros.watch("/carla/markers/lanes", MarkerArray, LATCHED)
    a, b, c = road_triangles(inbox.first()).transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)[:, 2] / 2
    assert (areas.min() > 0, areas.sum()) == (True, pytest.approx(100 * 8, rel=1e-3))
    leftward = np.array([-math.sin(math.radians(30)), math.cos(math.radians(30)), 0])
    assert np.abs(np.concatenate([a, b, c]) @ leftward).max() == pytest.approx(4, abs=0.01)

    harness.new_episode(straight_road(length=40, lane_width=4))
    second = inbox.first(start=1)
    assert (second.markers[0].action, second.markers[0].header.frame_id) == (
        Marker.DELETEALL,
        "map",
    )
    assert np.ptp(road_triangles(second)[..., 0]) == pytest.approx(40, abs=0.01)
