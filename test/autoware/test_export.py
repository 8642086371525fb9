"""Tests of carla-bridge export, including a stack that drives with the exported map."""

import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from autoware.lock_step_car import MODULE
from evaluation.runs import Run
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import read_points

from carla_bridge.simulator.maps import town
from support.geometry import matrix, xyz
from support.maps import straight_road
from support.programs import free_port, has_ended
from support.rigs import at, car

EXPORT = "carla_bridge.tools.autoware_export.cli"
FILES = {
    "lanelet2_map.osm",
    "map_projector_info.yaml",
    "pointcloud_map.pcd",
    "vehicle_info.param.yaml",
}


def point_cloud_map_of(folder):
    header, _, data = (folder / "pointcloud_map.pcd").read_bytes().partition(b"DATA binary\n")
    return np.frombuffer(data, "<f4").reshape(int(re.search(rb"POINTS (\d+)", header)[1]), 3)


@pytest.fixture(scope="module")
def folder(shared_harness):
    export = shared_harness.start(
        EXPORT, "--map", shared_harness.file("town.xodr", town.opendrive()), "new/map"
    )
    assert export.wait() == 0
    return shared_harness.folder / "new/map"


def test_a_live_scan_matches_the_point_cloud_map(harness, folder):
    assert {each.name for each in folder.iterdir()} == FILES
    harness.simulator(opendrive=town.opendrive())
    harness.bridge(module=MODULE)
    poses = harness.ros.watch("/sensing/gnss/pose_with_covariance", PoseWithCovarianceStamped)
    topic = "/sensing/lidar/top/pointcloud_before_sync"
    scans = harness.ros.watch(topic, PointCloud2, qos_profile_sensor_data)
    pose = poses.take(3)[-1].pose.pose
    points = read_points(scans.fresh())
    local = np.column_stack([points[axis] for axis in "xyz"]) + np.array([1.035, 0, 1.8777])
    local = local[(local[:, 2] > 0.5) & (np.linalg.norm(local, axis=1) > 5)][::20]
    scan, known = (
        local @ matrix(pose.orientation).T + xyz(pose.position),
        point_cloud_map_of(folder),
    )
    known = known[(known[:, 2] > 0.2) & (np.abs(known - scan.mean(axis=0)).max(axis=1) < 120)]
    gaps = [
        np.abs(known[np.abs(known[:, 0] - it[0]) < 1] - it).max(axis=1).min(initial=1)
        for it in scan
    ]
    assert (len(scan) > 50, np.mean(np.array(gaps) < 0.25) > 0.9) == (True, True)


def test_a_follower_drives_a_route_and_waits_at_a_red_light(harness, folder):
    origin = re.search(r'lat="(\S+)" lon="(\S+)"', (folder / "lanelet2_map.osm").read_text())
    stack = (sys.executable, Path(__file__).with_name("follower.py"), folder, *origin.groups())
    run = Run(harness, "--interface", "autoware", "--routes", 1, "--length", 200, "--", *stack)
    assert (run.status, run.records[0]["status"]) == (0, "Perfect")
    assert any("before the red light" in each.read_text() for each in run.out.rglob("*.log"))


@pytest.mark.any_server
def test_beside_a_bridge_the_export_measures_the_ego_and_leaves_traffic_out(harness):
    harness.simulator(opendrive=straight_road(length=40, lane_width=3.5))
    objects = [car("ego_vehicle", at(y=-1.75, z=0.05), type_id="vehicle.nissan.patrol")]
    bridge = harness.bridge(objects=objects, real_time_factor=4)
    ego = harness.actor("ego_vehicle")
    assert harness.start(EXPORT, "--host", harness.host, "--port", harness.port, "map").wait() == 0
    x, y, z = point_cloud_map_of(harness.folder / "map").T
    on_road = (np.abs(x) < 19) & (np.abs(y) < 3)
    assert (on_road.sum() > 3000, np.abs(z[on_road]).max() < 0.05) == (True, True)
    text = (harness.folder / "map/vehicle_info.param.yaml").read_text()
    info, size = yaml.safe_load(text)["/**"]["ros__parameters"], 2 * xyz(ego.bounding_box.extent)
    sums = [
        ("rear_overhang", "wheel_base", "front_overhang"),
        ("left_overhang", "wheel_tread", "right_overhang"),
        ("vehicle_height",),
    ]
    assert [sum(map(info.get, names)) for names in sums] == pytest.approx(size, abs=0.03)
    assert "Another client is ticking" not in bridge.log


def test_the_export_leaves_a_server_as_it_found_it(harness):
    harness.simulator(opendrive=straight_road(length=20))
    actors = len(harness.ros.wait(harness.world.get_actors, "the spectator"))
    assert harness.start(EXPORT, "--port", harness.port, "--host", harness.host, "map").wait() == 0
    settings = harness.world.get_settings()
    assert (settings.synchronous_mode, settings.fixed_delta_seconds) == (False, None)
    harness.world.wait_for_tick()
    assert len(harness.world.get_actors()) == actors


def test_bad_input_changes_nothing_and_names_its_cause(harness, folder):
    road = harness.file("road.xodr", straight_road(length=20))
    before = {each: each.stat().st_mtime_ns for each in folder.iterdir()}
    for arguments, cause in (
        (("--map", road, folder), "already holds a map"),
        (("--map", road, road), "cannot be written"),
        (("--map", harness.file("broken.xodr", "<OpenDRIVE>"), "a/b"), "broken.xodr"),
        (("--map", road, "--vehicle", "vehicle.tesla.model", "a/b"), 'mean "vehicle.tesla.model3"'),
        (("--host", "127.0.0.1", "--port", free_port(), "a/b"), "For a file, give --map"),
    ):
        export = harness.start(EXPORT, *arguments)
        assert (export.wait(), cause in export.log, "Traceback" in export.log) == (1, True, False)
    export = harness.start(EXPORT, "--map", harness.file("town.xodr", town.opendrive()), "a/b")
    export.wait_for_log("Scanning")
    assert export.stop(signal.SIGTERM) == 130
    assert not (harness.folder / "a").exists()
    assert {each: each.stat().st_mtime_ns for each in folder.iterdir()} == before


@pytest.mark.parametrize("is_embedded", [True, False])
def test_the_export_ends_with_one_line_when_its_server_dies(harness, is_embedded):
    text = straight_road(length=3000).replace('id="1" type="driving"', 'id="1" type="tram"')
    if is_embedded:
        export = harness.start(EXPORT, "--map", harness.file("road.xodr", text), "a/b")
    else:
        server = harness.simulator(opendrive=text)
        export = harness.start(EXPORT, "--host", harness.host, "--port", harness.port, "a/b")
    export.wait_for_log("Ignored lanes of type tram: 1\n(?s:.*)Scanning")
    children = export.children()
    (export.children("carla_bridge.simulator")[0] if is_embedded else server.process).kill()
    assert export.process.wait(30) == 1  # The client's own time-out is 60 s.
    (line,) = re.findall("error: .*", export.log)
    assert "ended during the export" in line
    assert (all(map(has_ended, children)), (harness.folder / "a").exists()) == (True, False)
