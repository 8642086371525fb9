"""Tests of view. Rerun's page asks outside hosts for fonts, so they run in a network namespace."""

import importlib.util
import io
import math
import os
import re
import shutil
import signal
import socket
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from builtin_interfaces.msg import Duration
from carla_msgs.msg import CarlaEgoVehicleControl
from evaluation.runs import Run, ordinary_stack, route_file, scenario
from geometry_msgs.msg import Point, Pose, PoseStamped, Vector3
from nav_msgs.msg import Odometry, Path
from PIL import Image
from rosgraph_msgs.msg import Clock
from std_msgs.msg import ColorRGBA, Float64, Header
from transforms3d.quaternions import quat2mat
from viewer.logged import MODULE, Logged, saved
from visualization_msgs.msg import Marker, MarkerArray

from carla_bridge.simulator.maps import town
from support.browser import browser
from support.maps import straight_road
from support.namespace import assert_isolated_tests_pass, starts_a_namespace
from support.programs import has_ended
from support.rigs import EGO, at, car, ego, sensor
from support.ros import LATCHED
from support.waiting import wait_until

LIDAR = {"rotation_frequency": 20, "range": 25, "upper_fov": 0, "points_per_second": 200_000}
SMALL = {"image_size_x": 64, "image_size_y": 48}
RIG = [
    ego(
        sensor("lidar.ray_cast", "lidar", at(1, 0.3, 2.4, yaw=70), **LIDAR),
        sensor("camera.depth", "depth", at(x=6, z=3, pitch=90), **SMALL),
        sensor("camera.semantic_segmentation", "classes", at(x=6, z=3, pitch=90), **SMALL),
        sensor("camera.rgb", "sky", at(z=3, pitch=-60), **SMALL),
        place=at(0, -5, 0.05, yaw=20),
    ),
    car("other", at(9, 3, 0.05, yaw=-50)),
]
RENAMING = {
    "topics": {"/carla/*/lidar": "/points", "/carla/objects": "/boxes"},
    "frames": {"map": "world", "ego_vehicle": "base_link"},
}
isolated = pytest.mark.isolated


@starts_a_namespace
@pytest.mark.skipif(not importlib.util.find_spec("rerun"), reason="run ./run view once, for Rerun")
def test_the_viewers_tests_pass_in_a_namespace():
    assert_isolated_tests_pass(os.path.dirname(__file__))


def record_a_drive(harness, frames=40, objects=RIG, **parameters):
    """Record the ego as it pulls away, and return the recording's path."""
    path = harness.folder / "run.mcap"
    bridge = harness.bridge(objects=objects, record=path, **parameters)
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.75))
    harness.ros.watch("/clock", Clock).take(frames)
    assert bridge.stop() == 0
    return path


def assert_points_lie_on_the_other_car(logged, points_path, boxes_path):
    clouds = logged.values(points_path, "Points3D:positions")
    assert len(clouds) > 2
    centres, halves, turns = (
        logged.last(boxes_path, f"Boxes3D:{name}")
        for name in ("centers", "half_sizes", "quaternions")
    )
    (index,) = np.flatnonzero(np.linalg.norm(centres[:, :2] - (9, 3), axis=1) < 0.2)
    rotation = quat2mat(np.roll(turns[index], 1))
    assert math.degrees(math.atan2(rotation[1, 0], rotation[0, 0])) == pytest.approx(-50, abs=0.5)
    for points in list(clouds.values())[1:]:
        near = (np.linalg.norm(points[:, :2] - (9, 3), axis=1) < 3.5) & (points[:, 2] > 0.15)
        outside = np.abs((points[near] - centres[index]) @ rotation) - halves[index]
        assert (near.sum() > 20, outside.max() < 0.03) == (True, True)


@isolated
def test_a_recording_with_renamed_topics_is_drawn_where_geometry_puts_it(harness):
    harness.simulator(opendrive=straight_road(length=100))
    recording = record_a_drive(harness, config=RENAMING)
    logged, printed = saved(harness, recording)
    assert "warning" not in printed
    assert_points_lie_on_the_other_car(logged, "/world/points", "/world/boxes/object-boxes")
    times = list(logged.values("/world/points", "Points3D:positions"))
    assert np.diff(times[1:]) == pytest.approx(0.25, abs=1e-3)

    road = logged.last("/world/lanes/roads", "Mesh3D:vertex_positions")
    assert np.ptp(road[:, :2], axis=0) == pytest.approx((100, 20), abs=0.01)
    x, y, _ = logged.last(f"/world{EGO}/odometry/vehicle-pose", "Transform3D:translation")[0]
    assert math.degrees(math.atan2(y + 5, x)) == pytest.approx(20, abs=1)

    sky, classes, depth = (
        next(path for path in logged.below("/cameras") if name in path)
        for name in ("sky", "classes", "depth")
    )
    assert len(logged.below("/cameras")) == 3
    depths = logged.last(depth, "DepthImage:buffer").astype(np.uint8).view("<u2")
    assert np.median(depths) / logged.last(depth, "DepthImage:meter") == pytest.approx(3, abs=0.05)

    def pixels(path):
        contents = logged.last(path, "EncodedImage:blob").astype(np.uint8).tobytes()
        return np.asarray(Image.open(io.BytesIO(contents)))

    assert pixels(sky)[0, 32, 2] > pixels(sky)[0, 32, 0] + 30
    assert pixels(classes)[24, 32].tolist() == [128, 64, 128]  # The colour of roads.
    (throttle,) = (path for path in logged.below("/plots/Pedals") if path.endswith("throttle"))
    assert logged.last(throttle, "Scalars:scalars") == 0.75
    (speeds,) = (logged.values(path, "Scalars:scalars") for path in logged.below("/plots/Speed"))
    assert sum(speeds.values()) * 0.05 == pytest.approx(math.hypot(x, y + 5), rel=0.1)

    logged, printed = saved(harness, recording, "--topics=/poi*,/typo", "--start=1", "--end=1.5")
    assert logged.below("/world/") == [f"/world{EGO}/odometry/vehicle-pose", "/world/points"]
    assert len(logged.values(f"/world{EGO}/odometry/vehicle-pose", "Transform3D:translation")) in (
        10,
        11,
    )
    assert '"/typo" matches no topic' in printed

    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size * 2 // 3])
    logged, printed = saved(harness, recording)
    assert 2 < len(logged.values("/world/points", "Points3D:positions")) < len(times)
    assert "cut off" in printed


@isolated
@pytest.mark.parametrize(
    ("adapter", "topic", "parameters"),
    [
        ("morai", "/object_status", {}),
        (
            "autoware",
            "/perception/object_recognition/detection/objects",
            {"ground_truth_objects": True, "ground_truth_localization": True, "sensor_kit": "none"},
        ),
    ],
)
def test_the_objects_of_other_interfaces_are_drawn(harness, adapter, topic, parameters):
    module, rig = f"carla_bridge.adapters.{adapter}", [ego(RIG[0]["sensors"][0]), RIG[1]]
    recording = record_a_drive(harness, 25, rig, module=module, **parameters)
    logged, printed = saved(harness, recording)
    assert "warning" not in printed
    assert_points_lie_on_the_other_car(logged, f"/world{EGO}/lidar", f"/world{topic}/object-boxes")
    assert len(logged.below("/plots/Steering")) > 1


@isolated
def test_live_topics_include_lights_and_a_stacks_own_markers_paths_and_numbers(harness):
    harness.simulator(opendrive=town.opendrive())
    harness.bridge(
        objects=[ego(RIG[0]["sensors"][0], place=at(30, -1.75, 0.05, yaw=90))], green_lights=True
    )
    target, ros = harness.folder / "live.rrd", harness.ros
    viewer = harness.start(MODULE, "--save", target)
    stamp, white = (
        ros.watch(f"{EGO}/odometry", Odometry).take(20)[-1].header.stamp,
        ColorRGBA(a=1.0),
    )
    on_ego = Header(frame_id="ego_vehicle")
    markers = [
        Marker(header=on_ego, ns="a/b <c>", id=kind, type=kind, color=white, text="text")
        for kind in range(12)
    ]
    for each in markers:
        each.pose.position.x, each.scale = 2.0, Vector3(x=1.0, y=1.0, z=1.0)
        each.points = [Point(x=float(n), y=float(n % 2)) for n in range(6)]
    markers[Marker.SPHERE].lifetime = Duration(nanosec=200_000_000)
    path = Path(header=on_ego, poses=[PoseStamped(pose=Pose(position=Point(x=5.0)))])
    for topic, message in (
        ("/my/markers", MarkerArray(markers=markers)),
        ("/my/path", path),
        ("/my/error", Float64(data=-2.5)),
    ):
        ros.publish(topic, message, LATCHED)
    viewer.wait_for_log("markers of type 10 are not shown")
    ros.watch("/clock", Clock).take(60)
    lidar = ros.node.get_subscriptions_info_by_topic(f"{EGO}/lidar")
    assert [each.qos_profile.reliability.name for each in lidar] == ["BEST_EFFORT"]
    assert (viewer.stop(), viewer.log.count("warning")) == (0, 1)

    logged = Logged(target)
    shapes = [path for path in logged.below("/world/my/markers") if re.search(r"/(\d+)/\1$", path)]
    assert len(shapes) == 11
    (sphere,) = (path for path in shapes if path.endswith("/2/2"))
    (drawn,), (cleared,) = (
        logged.values(sphere, it) for it in ("Ellipsoids3D:half_sizes", "Clear:is_recursive")
    )
    assert (drawn > stamp.sec - 5, cleared - drawn) == (True, pytest.approx(0.25, abs=0.2))
    assert logged.last(sphere[:-2], "Transform3D:translation")[0, :2] == pytest.approx(
        (30, 0.25), abs=0.05
    )
    assert logged.last("/world/my/path", "LineStrips3D:strips")[0, 0, :2] == pytest.approx(
        (30, 3.25), abs=0.05
    )
    (error,) = (path for path in logged.below("/plots") if "/my/error/" in path)
    assert logged.last(error, "Scalars:scalars") == -2.5
    assert set(logged.last("/world/traffic_lights/lamps", "Points3D:colors")) == {0x32DC5AFF}
    assert logged.values(f"/world{EGO}/lidar", "Points3D:positions")


@isolated
def test_a_failed_route_is_shown_live_and_its_recording_has_the_infraction(harness):
    child = scenario("CrossingPedestrian", trigger_distance=20)
    run = Run(harness, *route_file(harness, 80, child), "--fail-fast", "--view", *ordinary_stack())
    run.program.wait_for_log("Open http://127.0.0.1:9090/")
    run.processes_once_driving(last="--send-to=")
    assert run.status == 1
    (recording,) = re.findall(r"To see it: \S+ view (\S+)", run.program.log)
    assert f" view {recording}</pre>" in (run.out / "report.html").read_text()
    logged, _ = saved(harness, recording)
    ((seconds, text),) = logged.values("/events/evaluation/infractions", "TextLog:text").items()
    assert text[0] == run.records[0]["infractions"]["collisions_pedestrian"][0]
    positions = logged.values(f"/world{EGO}/odometry/vehicle-pose", "Transform3D:translation")
    reported_x = float(re.search(r"x=(-?[\d.]+)", text[0])[1])
    assert positions[min(positions, key=lambda it: abs(it - seconds))][0, 0] == pytest.approx(
        reported_x, abs=0.5
    )
    assert logged.values(f"/world{EGO}/waypoints", "LineStrips3D:strips")


@isolated
def test_a_route_goes_on_without_its_viewer_and_the_browser_outlasts_the_run(harness):
    # Like xdg-open, this ends and leaves the browser running.
    opener = harness.file("open", "#!/bin/sh\nsleep 300 &\necho $! > browser.pid\n")
    opener.chmod(0o755)
    harness.env |= {"DISPLAY": ":99", "BROWSER": str(opener)}
    run = Run(harness, *route_file(harness, 40), "--view", *ordinary_stack())
    processes = run.processes_once_driving(last="--send-to=")
    next(each for name, each in processes.items() if "--send-to=" in name).kill()
    assert run.status == 0
    assert "The viewer ended early" in run.cases[0].find("system-out").text
    browser = psutil.Process(int((harness.folder / "browser.pid").read_text()))
    assert not has_ended(browser)
    browser.kill()


@isolated
def test_the_demo_starts_the_viewer_and_ends_it(harness):
    demo = harness.start("carla_bridge.tools.demo.cli", "--headless", "--view", "--traffic=0")
    demo.wait_for_log("ssh -L 9090:127.0.0.1:9090 -L 9091:127.0.0.1:9091 ")
    harness.ros.wait(lambda: harness.ros.node.count_subscribers(f"{EGO}/lidar"), "the viewer")
    demo.wait_for_log("rgb_view/image is not shown")
    assert not harness.ros.node.count_subscribers(f"{EGO}/rgb_view/image")
    assert demo.stop(signal.SIGINT) == 0
    socket.create_server(("127.0.0.1", 9090)).close()


@isolated
def test_bad_input_gets_one_line(harness):
    with socket.create_server(("127.0.0.1", 9301)):
        for arguments, cause in (
            ([harness.file("notes.mcap", "text")], "notes.mcap is not an MCAP file"),
            (["missing.mcap"], "No such file"),
            (["--port=9300"], "cannot listen on the ports 9300 and 9301"),
        ):
            program = harness.start(MODULE, *arguments)
            assert (program.wait(), program.log.count("\n"), cause in program.log) == (1, 1, True)


@isolated
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_shows_the_scene_from_loopback_without_analytics(harness):
    harness.simulator(opendrive=straight_road(length=100))
    recording = record_a_drive(harness, 3, [ego(), car("other", at(9, 3, 0.05))])
    viewer = harness.start(MODULE, recording, "--port=9400", "--no-browser")
    url = viewer.wait_for_log(r"Open (\S+)")[1]
    viewer.wait_for_log("Read ")
    connections = psutil.Process(viewer.process.pid).net_connections("tcp")
    listening = {tuple(each.laddr) for each in connections if each.status == psutil.CONN_LISTEN}
    assert listening == {("127.0.0.1", 9400), ("127.0.0.1", 9401)}

    def shows_both_cars():
        red, green, blue = np.asarray(page.screenshot(), int)[100:600].transpose(2, 0, 1)
        other = (red > 200) & (abs(green - 150) < 30) & (blue < 90)
        own = (green > 180) & (red < 90) & (blue < 130)
        if min(other.sum(), own.sum()) < 200:
            return False
        (other_y, other_x), (own_y, own_x) = (np.argwhere(it).mean(axis=0) for it in (other, own))
        return other_y < own_y and other_x < own_x  # The other car is ahead and to the left.

    with browser(harness.folder, "--enable-unsafe-swiftshader", "--use-angle=swiftshader") as page:
        page.open_url(url)
        wait_until(shows_both_cars, "both cars on the page", timeout=300)
        assert page.value("document.querySelector('meta[name=rerun-analytics]').content") == "off"
        hosts = {urlsplit(each).hostname for each in page.requests}
    assert hosts <= {None, "127.0.0.1", "fonts.googleapis.com"}
