"""Tests manual_control on a virtual display, with real key presses."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from driving.scenes import start, watch_odometry
from PIL import ImageGrab
from std_msgs.msg import Bool

from carla_bridge.tools.driving.window import renderer, top_view
from support.maps import straight_road
from support.rigs import EGO, at, car, ego, sensor
from support.ros import LATCHED

OVERRIDE = f"{EGO}/vehicle_control_manual_override"


class Screen:
    """An X server that is exactly as large as the window."""

    def __init__(self, harness):
        self._harness = harness
        size = "x".join(map(str, (*renderer.SIZE, 24)))
        options = ("-displayfd", 1, "-nolisten", "tcp", "-noreset")
        server = harness.command("Xvfb", *options, "-screen", 0, size)
        self.name = ":" + server.wait_for_log(r"(?m)^(\d+)\n")[1]
        harness.env |= {"DISPLAY": self.name, "SDL_VIDEODRIVER": "x11"}

    def open(self, **parameters):
        window = start(self._harness, "manual_control", **parameters)
        window.wait_for_log("The window is open")
        # There is no window manager to give the window the focus.
        pointed_at = self.xdotool("mousemove", "5", "5", "getmouselocation").split(":")[-1]
        self.xdotool("windowfocus", "--sync", pointed_at.strip())
        return window

    def xdotool(self, *arguments):
        command = ["xdotool", *arguments]
        return subprocess.check_output(command, env=self._harness.env, text=True, timeout=60)

    def wait_for(self, what, condition):
        def seen():
            image = ImageGrab.grab(xdisplay=self.name)
            image.save(self._harness.folder / f"{what}.png", compress_level=0)
            return condition(np.asarray(image))

        self._harness.ros.wait(seen, f"{what} on the screen")


@pytest.fixture
def screen(harness):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    return Screen(harness)


def has(pixels, area, colour):
    left, top, width, height = map(round, area)
    return (pixels[top : top + height, left : left + width] == colour).all(axis=2).any()


def around(ahead, left, metres):
    """Return the rectangle of the top view around a position relative to the ego."""
    scale = top_view.PIXELS_PER_METRE
    return (
        1000 - (left + metres) * scale,
        390 - (ahead + metres) * scale,
        *[2 * metres * scale] * 2,
    )


def test_the_window_shows_the_scene_and_the_keys_drive_the_ego(harness, screen):
    camera = sensor(
        "camera.rgb", "rgb_view", at(-6, 0, 3, pitch=15), image_size_x=160, image_size_y=120
    )
    lidar = sensor("lidar.ray_cast", "lidar", at(z=2.4, yaw=90), range=40, rotation_frequency=20)
    harness.simulator(opendrive=straight_road(heading=90, lane_width=30))
    harness.bridge(
        objects=[ego(camera, lidar, place=at(15, 0, 0.05, yaw=90)), car("other", at(5, 12, 0.05))]
    )
    start(harness, "waypoint_publisher")
    window = screen.open()
    screen.wait_for(
        "the scene",
        lambda pixels: (
            pixels[20, 400, 2] > pixels[20, 400, 0] > 50  # The sky is blue.
            and has(pixels, around(12, 10, 2), top_view.VEHICLE)
            and has(pixels, around(11, 10, 2.5), top_view.STRUCTURE)
            and has(pixels, around(40, 0, 0.5), top_view.ROUTE)
        ),
    )
    screen.xdotool("key", "h")
    screen.wait_for("the help", lambda pixels: has(pixels, renderer.HELP, renderer.NOTICE))

    odometry = watch_odometry(harness)
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus)
    screen.xdotool("key", "b", "keydown", "w", "keydown", "Right")
    odometry.next(lambda m: m.twist.twist.linear.x > 1 and m.twist.twist.angular.z < -0.1)
    statuses.next(lambda status: status.control.steer == pytest.approx(0.7))
    screen.wait_for("the throttle", lambda pixels: has(pixels, renderer.GAUGES, renderer.THROTTLE))
    screen.xdotool("keyup", "w", "keyup", "Right", "keydown", "s")
    statuses.next(lambda status: status.velocity < 0.1 and status.control.steer == 0)
    screen.xdotool("keyup", "s", "key", "q", "keydown", "Up")
    odometry.next(lambda message: message.twist.twist.linear.x < -1)

    screen.xdotool("key", "Escape")
    assert window.wait() == 0
    statuses.next(lambda status: (status.control.throttle, status.control.brake) == (0, 1))
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.25))
    statuses.next(lambda status: status.control.throttle == 0.25)


def test_with_the_bridges_config_the_window_and_the_planner_find_renamed_topics(harness, screen):
    rules = {
        "topics": {
            "/carla/*/odometry": {"name": "/odom", "qos": {"reliability": "best_effort"}},
            "/carla/*/objects": "/perception/objects",
            "/carla/*/waypoints": "/route",
            "/carla/world_info": "/world",
        },
        "sensors": {"sensor.camera.rgb": {"topics": {"image": "{parent}/{name}/image_raw"}}},
    }
    config = harness.file("config.yaml", rules)
    camera = sensor("camera.rgb", "rgb_view", at(-6, 0, 3), image_size_x=160, image_size_y=120)
    harness.simulator(opendrive=straight_road(heading=90, lane_width=30))
    vehicles = [ego(camera, place=at(15, 0, 0.05, yaw=90)), car("other", at(5, 12, 0.05))]
    harness.bridge(objects=vehicles, config=config)
    start(harness, "waypoint_publisher", config=config)
    screen.open(config=config)
    screen.wait_for(
        "the scene",
        lambda pixels: (
            pixels[20, 400, 2] > pixels[20, 400, 0] > 50  # The sky is blue.
            and has(pixels, around(12, 10, 2), top_view.VEHICLE)
            and has(pixels, around(40, 0, 0.5), top_view.ROUTE)
        ),
    )


def test_the_override_autopilot_and_gear_keys_work_without_a_bridge(harness, screen):
    ros = harness.ros
    commands = ros.watch(f"{EGO}/vehicle_control_cmd_manual", CarlaEgoVehicleControl)
    overrides = ros.watch(OVERRIDE, Bool, LATCHED)
    autopilots = ros.watch(f"{EGO}/enable_autopilot", Bool)
    screen.open()
    screen.xdotool("key", "b", "m", "period", "period", "comma", "keydown", "space")
    command = commands.first(lambda command: command.hand_brake)
    assert (command.manual_gear_shift, command.gear, command.reverse) == (True, 2, False)
    screen.xdotool("key", "b", "p", "p")
    ros.wait(lambda: len(overrides) == len(autopilots) == 2, "both switches to go on and off")
    assert [each.data for each in (*overrides, *autopilots)] == [True, False, True, False]


def test_a_missing_display_is_reported(harness):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        harness.env.pop(name, None)
    window = start(harness, "manual_control")
    assert window.wait() == 1
    assert "cannot open a window: DISPLAY is not set" in window.log


def test_east_is_x_and_north_is_y():
    names = [renderer.compass(math.radians(degrees)) for degrees in (0, 50, 90, 179, -179, -90)]
    assert names == ["E", "NE", "N", "W", "W", "S"]
