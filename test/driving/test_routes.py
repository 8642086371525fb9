"""Tests waypoint_publisher and driver as processes, on a straight road."""

import math

import carla
import numpy as np
import pytest
from carla_waypoint_types.srv import GetActorWaypoint, GetWaypoint
from driving.scenes import LOCK_STEP, speeds, start, watch_odometry
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Float64

from support.geometry import matrix, rotation_matrix, xyz
from support.maps import straight_road
from support.rigs import EGO, at, car, ego

SERVICES = "/carla_waypoint_publisher/ego_vehicle"
NORTHWARDS = straight_road(heading=90, lane_width=4)


def point(x, y):
    return Point(x=float(x), y=float(y))


def send_goal(harness, x, y):
    harness.ros.publish(f"{EGO}/goal", PoseStamped(pose=Pose(position=point(x, y))))


def test_a_goal_becomes_a_path_and_the_services_find_lanes(harness):
    harness.simulator(opendrive=NORTHWARDS)
    harness.bridge(objects=[ego(place=at(2, 10, 0.05, yaw=90)), car("other", at(-2.5, 30, 0.05))])
    planner, ros = start(harness, "waypoint_publisher", roam=False), harness.ros
    send_goal(harness, 2.5, 60)
    path = ros.latched(f"{EGO}/waypoints", Path)
    assert path.header.frame_id == "map"
    positions = np.array([xyz(each.pose.position) for each in path.poses])
    assert positions == pytest.approx(np.array([(2, y, 0) for y in range(10, 61)]), abs=0.01)
    assert matrix(path.poses[-1].pose.orientation) == pytest.approx(
        rotation_matrix(yaw=90), abs=1e-3
    )

    for goal, why in {
        (900, 0): r"the goal at \(900, 0\) is 898 m from the nearest driving lane",
        (-2, 60): "no legal way",
        (math.nan, 0): "NaN or infinity",
    }.items():
        send_goal(harness, *goal)
        planner.wait_for_log(f"goal: refused: {why}")
    further = carla.Transform(carla.Location(2, -40, 0.05), carla.Rotation(yaw=-90))
    harness.actor("ego_vehicle").set_transform(further)
    shorter = ros.latched(f"{EGO}/waypoints", Path, lambda path: len(path.poses) == 21)
    assert shorter.poses[-1].pose == path.poses[-1].pose

    found = ros.call(f"{SERVICES}/get_waypoint", GetWaypoint, location=point(3, -7)).waypoint
    assert (found.road_id, found.lane_id, found.is_junction) == (1, -1, False)
    assert xyz(found.pose.position) == pytest.approx((2, -7, 0), abs=0.01)
    service = f"{SERVICES}/get_actor_waypoint"
    found = ros.call(service, GetActorWaypoint, id=harness.actor("other").id).waypoint
    assert xyz(found.pose.position) == pytest.approx((-2, 30, 0), abs=0.1)
    assert matrix(found.pose.orientation) == pytest.approx(rotation_matrix(yaw=-90), abs=1e-3)
    assert ros.call(service, GetActorWaypoint, id=99999) == GetActorWaypoint.Response()

    harness.new_episode(straight_road(lane_width=30))
    planner.wait_for_log("Planning on", count=2)
    ros.latched(f"{EGO}/waypoints", Path, lambda path: not path.poses)
    found = ros.call(f"{SERVICES}/get_waypoint", GetWaypoint, location=point(3, -7)).waypoint
    assert xyz(found.pose.position) == pytest.approx((3, -15, 0), abs=0.01)


def test_the_driver_waits_behind_a_parked_car_then_goes_on_to_the_goal(harness):
    harness.simulator(opendrive=NORTHWARDS)
    rig = [ego(place=at(2.8, 0, 0.05, yaw=90)), car("parked", at(2, 60, 0.05, yaw=90))]
    harness.bridge(objects=rig, **LOCK_STEP)
    odometry = watch_odometry(harness)
    start(harness, "waypoint_publisher", roam=False)
    start(harness, "driver")
    harness.ros.publish(f"{EGO}/target_speed", Float64(data=5.0))
    send_goal(harness, 2, 100)

    def stopped_beyond(y):
        frame = odometry.first(
            lambda m: m.pose.pose.position.y > y and abs(m.twist.twist.linear.x) < 0.01
        )
        return xyz(frame.pose.pose.position)

    x, y, _ = stopped_beyond(20)
    parked = harness.actor("parked")
    assert x == pytest.approx(2, abs=0.05)
    assert 2 < 60 - y - 2 * parked.bounding_box.extent.x < 5
    parked.destroy()
    assert stopped_beyond(70) == pytest.approx((2, 100, 0), abs=0.6)
    assert speeds(odometry).max() == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    ("node", "module", "package"),
    [("waypoint_publisher", "networkx", "networkx"), ("manual_control", "pygame", "pygame-ce")],
)
def test_an_error_names_the_missing_library(harness, node, module, package):
    # The working directory comes first on the path of python -m.
    (harness.folder / f"{module}.py").write_text("raise ImportError('not installed')")
    program = start(harness, node)
    assert program.wait() == 1
    assert program.log.strip().endswith(f"pip install {package}")
