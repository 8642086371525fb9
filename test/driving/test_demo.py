"""Tests the demo as a user runs it, and that it publishes the topics of the RViz layout."""

import re
import signal

import numpy as np
import psutil
import pytest
import yaml
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from carla_msgs.srv import SpawnObject
from mcap.reader import make_reader
from PIL import Image

from carla_bridge.common.share import packaged_config
from carla_bridge.tools.driving.window import renderer, top_view
from support.maps import sample, straight_road
from support.programs import has_ended
from support.rigs import CAR, EGO
from support.waiting import wait_until

SUMMARY = r"Drove ([\d.]+) m in ([\d.]+) s \((\d+) frames\); collisions: 0\."
DISPLAY_TYPES = {
    "Image": "sensor_msgs/msg/Image",
    "Marker": "visualization_msgs/msg/Marker",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Path": "nav_msgs/msg/Path",
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
    "SetGoal": "geometry_msgs/msg/PoseStamped",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


def demo(harness, *arguments):
    return harness.start("carla_bridge.tools.demo.cli", "--headless", *arguments)


def children_once_driving(program):
    program.wait_for_log("The ego is driving")
    children = psutil.Process(program.process.pid).children(recursive=True)
    assert len(children) == 6, (
        "the simulator, the bridge, the gateway's two processes, the planner and the driver"
    )
    return children


def test_the_demo_drives_and_saves_a_screenshot(harness):
    harness.env.pop("DISPLAY", None)
    town = sample("maps/Town01.xodr")
    program = demo(harness, "--map", town, "--real-time-factor", 0, "--snapshot", "shot.png")
    assert program.wait() == 0
    metres, seconds, frames = map(float, re.search(SUMMARY, program.log).groups())
    assert metres > 5
    assert seconds >= 10
    assert frames == pytest.approx(20 * seconds, abs=2)
    pixels = np.asarray(Image.open(harness.folder / "shot.png").convert("RGB"))
    assert pixels.shape == (600, 1200, 3)
    assert (pixels[:, : renderer.CAMERA.right] != top_view.BACKGROUND).any(axis=2).mean() > 0.9
    for colour in (top_view.ROUTE, top_view.GROUND, top_view.EGO):
        assert (pixels[:550, renderer.MAP.left :] == colour).all(axis=2).sum() > 30


def test_a_second_ego_gets_its_topics_and_the_demo_does_not_wait_for_its_commands(harness):
    program = demo(harness, "--traffic", 0)
    program.wait_for_log("The ego is driving")
    request = {"type": CAR, "id": "hero1", "random_pose": True}
    assert harness.ros.call("/carla/spawn_object", SpawnObject, **request).id > 0
    statuses = harness.ros.watch("/carla/hero1/vehicle_status", CarlaEgoVehicleStatus)
    harness.ros.publish("/carla/hero1/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.5))
    statuses.first(lambda status: status.velocity > 1)
    assert "No command from" not in program.log


def test_the_rviz_layout_has_a_saved_state_for_each_image_panel():
    """RViz opens an image panel that the state lacks, which switches its camera on."""
    layout = yaml.safe_load((packaged_config() / "ego_vehicle.rviz").read_text())
    state = bytes.fromhex(layout["Window Geometry"]["QMainWindow State"])
    displays = layout["Visualization Manager"]["Displays"]
    for display in (each for each in displays if each["Class"].endswith("/Image")):
        _, name, rest = state.partition(display["Name"].encode("utf-16-be"))
        assert (bool(name), rest[:1]) == (True, bytes([display["Enabled"]]))


def test_rviz_finds_its_topics_and_ctrl_c_leaves_no_process(harness):
    program = demo(harness)
    children = children_once_driving(program)
    harness.start("carla_bridge.tools.driving.lane_markers")
    layout = yaml.safe_load((packaged_config() / "ego_vehicle.rviz").read_text())
    manager = layout["Visualization Manager"]
    wanted = [
        (each["Topic"]["Value"], [DISPLAY_TYPES[each["Class"].partition("/")[2]]])
        for each in manager["Displays"] + manager["Tools"]
        if "Topic" in each
    ]
    node = harness.ros.node
    for topic in wanted:
        harness.ros.wait(lambda topic=topic: topic in node.get_topic_names_and_types(), topic)
    suggested = re.findall(r"echo (\S+)", program.log)
    assert suggested
    harness.ros.wait(lambda: all(map(harness.ros.is_published, suggested)), "the suggested topics")

    assert program.stop() == 0
    assert re.search(SUMMARY, program.log)
    wait_until(lambda: all(map(has_ended, children)), "every process to end")


@pytest.mark.parametrize(
    "victim", ["carla_bridge.tools.demo.cli", "carla_bridge.tools.driving.driver"]
)
def test_when_one_process_is_killed_the_rest_end(harness, victim):
    program = demo(harness, "--map", harness.file("road.xodr", straight_road(length=150)))
    processes = [*children_once_driving(program), psutil.Process(program.process.pid)]
    next(each for each in processes if victim in each.cmdline()).kill()
    wait_until(lambda: all(map(has_ended, processes)), "every process to end")
    if victim.endswith("driver"):
        assert program.wait() == 1
        assert f"error: the driver ended with status {-signal.SIGKILL}" in program.log


def test_the_demo_records_on_an_external_server_and_restores_its_world(harness):
    harness.simulator()
    program = demo(
        harness,
        "--host",
        "127.0.0.1",
        "--port",
        harness.port,
        "--seconds",
        0.2,
        "--record",
        "trip.mcap",
    )
    assert program.wait() == 0
    assert not harness.world.get_settings().synchronous_mode
    assert not harness.world.get_actors().filter("vehicle.*")
    with (harness.folder / "trip.mcap").open("rb") as file:
        assert len(list(make_reader(file).iter_messages(f"{EGO}/odometry"))) >= 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--seconds", "nan"], "--seconds: expected a number"),
        (["--snapshot", "nowhere/shot.png"], "not a file in a folder that exists"),
        (["--map", "missing.xodr"], "missing.xodr"),
    ],
)
def test_an_error_names_the_bad_option(harness, arguments, message):
    program = demo(harness, *arguments)
    assert program.wait() != 0
    assert message in program.log
    assert "Traceback" not in program.log
