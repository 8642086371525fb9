"""Tests of the commands topic, service, param and interface, which stand in for those of ros2."""

import math
import os
import re
import shlex
import sys

import pytest
import yaml
from builtin_interfaces.msg import Time
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaWeatherParameters
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import Image, Imu
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import ByteMultiArray, Float32, String, UInt64

from carla_bridge.common.errors import UserError
from carla_bridge.tools.ros_commands import messages
from support.manual import ROOT, blocks
from support.rigs import EGO, ego

MODULE = "carla_bridge.tools.ros_commands"
NOW = Time(sec=7, nanosec=5)


def printed(program):
    """Return what a command has printed, without its reminders on a slow machine."""
    return re.sub("(?m)^Waiting for.*\n", "", program.log)


def output(harness, line, status=0):
    """Run a command line, and return what it prints."""
    program = harness.start(MODULE, *shlex.split(line))
    assert program.wait() == status
    return printed(program)


def test_topics_are_listed_described_printed_and_timed(harness):
    harness.bridge(objects=[ego()])
    odometry = f"{EGO}/odometry"
    harness.ros.watch(odometry, Odometry).first()
    listed = output(harness, "topic list -t --spin-time 3").splitlines()
    assert (f"{odometry} [nav_msgs/msg/Odometry]" in listed, listed) == (True, sorted(listed))
    assert output(harness, f"topic info {odometry} --spin-time 3") == (
        "Type: nav_msgs/msg/Odometry\nPublisher count: 1\nSubscription count: 1\n"
    )
    position, _ = yaml.safe_load_all(
        output(harness, f"topic echo {odometry} --once --field pose.pose.position")
    )
    assert (position["x"], position["y"]) == pytest.approx((0, -5), abs=0.01)
    assert output(harness, "topic echo --once /carla/world_info --field map_name") == "Road\n---\n"
    rates = harness.start(MODULE, "topic", "hz", "/clock", "-w", "5")
    report = r"average rate: (\S+)\n\tmin: (\S+)s max: (\S+)s std dev: \S+s window: 5\n"
    rate, shortest, longest = map(float, rates.wait_for_log(report).groups())
    assert shortest - 0.001 <= 1 / rate <= longest + 0.001
    assert rates.stop() == 0


def test_an_interrupted_command_succeeds_only_if_that_is_its_normal_end(harness):
    call = harness.start(MODULE, "service", "call", "/absent", "carla_msgs/srv/GetBlueprints")
    flood = harness.start(MODULE, "topic", "pub", "-r=1e6", "-p=99", "/a", "std_msgs/msg/Empty")
    call.wait_for_log("Waiting for")
    flood.wait_for_log("publishing #99")
    assert (call.stop(), flood.stop()) == (1, 0)


def test_an_integer_beyond_64_bits_is_refused(harness):
    for value in (2**63, f"[1,{-(2**63) - 1}]"):
        assert "does not fit into 64-bit" in output(harness, f"param set /a b {value}", 1)


def test_a_mistyped_name_gets_the_nearest_one(harness):
    harness.bridge(objects=[ego()])
    for line, advice in (
        (f"topic info {EGO}/odometri --spin-time 3", f'"{EGO}/odometry"'),
        (f"topic echo {EGO}/odometry --field pose.pose.positon", '"position"'),
        ("topic pub /a std_msgs/msg/Sting", '"std_msgs/msg/String"'),
        ("interface show Odometry", '"nav_msgs/msg/Odometry"'),
        ("service call /carla/get_blueprints carla_msgs/GetBlueprints '{filtr: a}'", '"filter"'),
        ("param get /carla_ros_bridge wether", '"weather"'),
        ("param set /carla_ros_bridge wether ClearNoon", '"weather"'),
    ):
        assert f"did you mean {advice}?" in output(harness, line, status=1), line
    assert "is carla_msgs/msg/CarlaControl, not std_msgs/msg/Bool" in output(
        harness, "topic pub -1 /carla/control std_msgs/Bool", status=1
    )
    for line, reminder in (
        ("topic echo /odometry", f'a publisher of /odometry; did you mean "{EGO}/odometry"'),
        ("topic pub -1 /carla/contrl carla_msgs/CarlaControl", 'did you mean "/carla/control"'),
        ("service call /carla/get_blueprint carla_msgs/GetBlueprints", '"/carla/get_blueprints"'),
        ("param list /carla_bridge", 'the node /carla_bridge; did you mean "/carla_ros_bridge"'),
    ):
        program = harness.start(MODULE, *line.split())
        program.wait_for_log(f"Waiting for .*{reminder}")
        program.stop()


def test_services_and_parameters(harness):
    harness.bridge()
    assert "/carla/spawn_object\n" in output(harness, "service list --spin-time 3")
    call = (
        "service call /carla/get_blueprints carla_msgs/srv/GetBlueprints '{filter: vehicle.tes*}'"
    )
    assert re.search(r"response:\n.*blueprints=\[.*'vehicle.tesla.model3'", output(harness, call))
    assert "\n  real_time_factor\n" in output(harness, "param list /carla_ros_bridge")
    assert output(harness, "param set /carla_ros_bridge real_time_factor 2.5") == (
        "Set parameter successful\n"
    )
    assert (
        output(harness, "param get carla_ros_bridge real_time_factor") == "Double value is: 2.5\n"
    )
    refusal = output(harness, "param set /carla_ros_bridge weather Fog", status=1)
    assert re.search("Setting parameter failed: .*Fog", refusal)


def test_a_definition_is_shown_with_its_nested_types(harness):
    assert output(harness, "interface show geometry_msgs/msg/PointStamped --no-comments") == (
        "std_msgs/Header header\n\tbuiltin_interfaces/Time stamp\n\t\tint32 sec\n"
        "\t\tuint32 nanosec\n\tstring frame_id\n"
        "Point point\n\tfloat64 x\n\tfloat64 y\n\tfloat64 z\n"
    )


def test_a_real_ros2_on_the_path_gets_the_command(harness):
    ros2 = harness.folder / "ros2"
    ros2.write_text('#!/bin/sh\nprintf "[%s]" "$@"\nexit 3\n')
    ros2.chmod(0o755)
    harness.env["PATH"] = f"{harness.folder}{os.pathsep}{harness.env['PATH']}"
    program = harness.start("carla_bridge.tools.cli", "topic", "bw", "a b")
    assert (program.wait(), program.log) == (3, "[topic][bw][a b]")


def test_values_reach_their_fields():
    pose = messages.from_yaml(PoseStamped, "{header: auto, pose: {position: {x: 1, y: 1e3}}}", NOW)
    assert (pose.header.stamp, pose.pose.position.y, pose.pose.orientation.w) == (NOW, 1000, 1)
    path = messages.from_yaml(Path, "poses: [{}, {header: {stamp: now, frame_id: ' a '}}]", NOW)
    assert messages.field_of(path, "poses[1].header").frame_id == " a "
    assert messages.from_yaml(UInt64, f"data: {2**64 - 1}", NOW).data == 2**64 - 1
    assert messages.from_yaml(ByteMultiArray, "data: [255]", NOW).data == [b"\xff"]
    assert math.isnan(messages.from_yaml(Float32, "data: .nan", NOW).data)
    image = Image(width=2, encoding="grüße", data=[1, 2])
    assert messages.from_yaml(Image, messages.to_yaml(image, None), NOW) == image


@pytest.mark.parametrize(
    ("message_type", "text", "cause"),
    [
        (String, "{data: 'a}", "not valid YAML"),
        (String, "hello", "expected keys with values"),
        (String, "{data:hello}", "put a space after each colon"),
        (Float32, "data: fast", "data: expected a number"),
        (Float32, "data: 1e39", "data: expected -3.4"),
        (Image, "data: [1, 256]", r"data\[1\]: expected 0 to 255"),
        (Image, "width: 1.5", "width: expected a whole number"),
        (Imu, "orientation_covariance: [1]", "expected 9 items, found 1"),
        (SolidPrimitive, "dimensions: [1, 2, 3, 4]", "at most 3, but is 4"),
    ],
)
def test_a_wrong_value_is_named(message_type, text, cause):
    with pytest.raises(UserError, match=cause):
        messages.from_yaml(message_type, text, NOW)


def manual_examples():
    """Return the manual's topic, service, param and interface commands, without their program."""
    found = set()
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        inline = re.findall(r"`([^`\n]+)`", re.sub(r"(?s)```.*?```", "", path.read_text()))
        for line in (*"".join(blocks(path, "sh")).splitlines(), *inline):
            example = r"(?:ros2|\./run) ((?:topic|service|param|interface) \w+.*)"
            # A mention of a verb in a sentence has no name after it.
            if (match := re.match(example, line)) and (line not in inline or " /" in line):
                found.add(tuple(shlex.split(match[1], comments=True)))
    return sorted(found)


def test_every_example_in_the_manual_runs(harness):
    harness.bridge(module="carla_bridge.adapters.morai", objects=[ego()])
    for node in ("ackermann_control", "twist_to_control", "waypoint_publisher"):
        harness.start(f"carla_bridge.tools.driving.{node}")
    weather = harness.ros.watch("/carla/weather", CarlaWeatherParameters)
    commands = harness.ros.watch(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl)
    examples = manual_examples()
    assert len(examples) > 15
    for words in examples:
        program = harness.command(sys.executable, "-m", "carla_bridge.tools.cli", *words)
        if words[1] == "pub" and "-r" in words:
            program.wait_for_log("publishing #2")
            harness.ros.wait(lambda it=words: harness.ros.node.count_subscribers(it[4]), words[4])
        elif words[1] == "hz" or (words[1] == "echo" and "--once" not in words):
            program.wait_for_log("average rate|---")
        else:
            assert program.wait() == 0, words
        program.stop()
        assert not re.search("(?i)error:|failed|did you mean", printed(program)), words
    weather.first()
    commands.first(lambda command: command.throttle > 0)
