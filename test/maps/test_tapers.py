"""Tests of routes and the driver where an inner lane tapers away beside oncoming traffic."""

import math

import carla
import numpy as np
from driving.scenes import LOCK_STEP, start, watch_odometry
from geometry_msgs.msg import Point, Pose, PoseStamped

from carla_bridge.opendrive.graph import LaneGraph
from support.geometry import xyz
from support.maps import AWKWARD
from support.rigs import EGO, at, ego

MAP = AWKWARD / "tapering-lane.xodr"
"""Towards -x, the lane at y = 1.75 narrows from x = 200 to x = 100. Oncoming cars have y < 0."""
HALF_A_CAR = 1.0


def test_a_route_leaves_a_narrowing_lane_in_time_and_smoothly():
    lanes = LaneGraph(carla.Map("Map", MAP.read_text()))
    first = lanes.node_under((280, 1.75, 0), math.pi)
    points = lanes.points_along(lanes.shortest(first, lanes.nearest((20, 1.75, 0))))
    assert points[:, 1].min() > HALF_A_CAR
    assert np.abs(np.diff(points[:, 1])).max() < 0.2
    assert math.dist(points[-1], (20, 1.75, 0)) < 1


def test_the_driver_keeps_out_of_the_oncoming_lane_and_arrives(harness):
    harness.simulator("--map", MAP)
    harness.bridge(objects=[ego(place=at(220, 1.75, 0.05, yaw=180))], **LOCK_STEP)
    start(harness, "waypoint_publisher", roam=False)
    start(harness, "driver")
    odometry = watch_odometry(harness)
    harness.ros.publish(f"{EGO}/goal", PoseStamped(pose=Pose(position=Point(x=70.0, y=1.75))))
    odometry.first(lambda message: message.pose.pose.position.x < 72)
    assert min(xyz(each.pose.pose.position)[1] for each in odometry) > HALF_A_CAR
