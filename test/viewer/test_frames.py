"""Tests of the viewer's tf tree, which need no Rerun."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from carla_bridge.tools.viewer.frames import Frames

QUARTER_TURN = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])


def header(frame, seconds=0):
    return Header(frame_id=frame, stamp=Time(sec=seconds))


def shifted(x):
    return np.eye(4) + x * np.eye(4, k=3)


def test_a_sensor_is_placed_as_it_was_at_its_stamp():
    frames = Frames()
    frames.anchor("map")
    frames.add(header("car"), "lidar", shifted(2))
    for seconds in (1, 2, 3):
        frames.add(header("/map", seconds), "car", shifted(10 * seconds) @ QUARTER_TURN)
    positions = [frames.in_world(header("lidar", seconds))[:2, 3] for seconds in (2, 0)]
    assert np.array(positions) == pytest.approx(np.array([(20, 2), (30, 2)]))


def test_odometry_places_a_frame_only_until_tf_does():
    frames = Frames()
    frames.add(header("map", 1), "car", shifted(1), is_tf=False)
    assert frames.in_world(header("car"))[0, 3] == 1
    frames.add(header("map", 2), "car", shifted(2))
    frames.add(header("map", 3), "car", shifted(3), is_tf=False)
    assert frames.in_world(header("car"))[0, 3] == 2


def test_a_frame_of_another_tree_or_in_a_loop_has_no_place():
    frames = Frames()
    frames.anchor("map")
    frames.add(header("a"), "b", shifted(1))
    frames.add(header("b"), "a", shifted(1))
    assert [frames.in_world(header(name)) for name in ("a", "unknown")] == [None, None]
