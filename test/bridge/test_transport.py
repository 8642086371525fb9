"""Tests of the DDS transport profile, and of a rig that is split between two bridges."""

import os
import re
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu

from carla_bridge.common.runtime import cyclone
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.outbox import transport
from support.programs import ros_arguments
from support.rigs import EGO, at, ego, sensor
from support.ros import nanoseconds

CAMERA = sensor("camera.rgb", "rgb_front", at(z=2), image_size_x=32, image_size_y=24)
DOCS = Path(__file__).parents[2] / "docs"


def test_the_segment_fits_a_small_shared_memory():
    assert "<segment_size>22369621<" in transport.profile({}, 64 << 20)
    assert transport.profile({}, 1 << 20) == ""


@pytest.mark.parametrize(
    "env",
    [{"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}],
)
def test_a_users_choice_is_left_alone(env):
    assert transport.profile(env, 1 << 30) == ""


@pytest.mark.parametrize(
    ("env", "is_local"),
    [
        ({}, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DISTRO": "humble"}, False),
        ({"ROS_LOCALHOST_ONLY": "1"}, True),
    ],
)
def test_frequent_announcements_and_large_datagrams_stay_off_the_network(env, is_local):
    assert ("leaseAnnouncement" in transport.profile(env, 1 << 30)) == is_local
    settings = ElementTree.fromstring(f"<all>{cyclone.uri(env)}</all>")
    assert settings.find("Internal/SocketReceiveBufferSize").attrib == {"max": "32MB"}
    assert (settings.find("General/FragmentSize") is not None) == is_local
    assert "FragmentSize" not in cyclone.uri({**env, "ROS_STATIC_PEERS": "192.0.2.1"})


def test_a_users_cyclone_settings_come_last_and_children_inherit_only_those(monkeypatch):
    monkeypatch.setattr(transport, "loaded_middleware", lambda: ("rmw_cyclonedds_cpp", False))
    monkeypatch.setenv("CYCLONEDDS_URI", "file://mine.xml")
    before = dict(os.environ)
    with transport.tuned_transport():
        ours, users = os.environ["CYCLONEDDS_URI"].split(",")
    assert (ElementTree.fromstring(ours).tag, users) == ("Internal", "file://mine.xml")
    assert os.environ == before


@pytest.mark.parametrize(
    ("middleware", "limit", "warns"),
    [("cyclonedds", 212992, True), ("cyclonedds", 32 << 20, False), ("fastrtps", 212992, False)],
)
def test_small_socket_buffers_get_a_warning_with_the_command(harness, middleware, limit, warns):
    code = f"""
import pathlib
from carla_bridge.node import bridge_node
bridge_node.loaded_middleware = lambda: ("rmw_{middleware}_cpp", False)
bridge_node.cyclone.LIMIT_FILE = pathlib.Path({str(harness.file("limit", str(limit)))!r})
bridge_node.main()
"""
    harness.simulator()
    server = ros_arguments({"host": harness.host, "port": harness.port})
    bridge = harness.command(sys.executable, "-c", code, *server)
    bridge.wait_for_log("Bridging")
    expected = "208 kB.*: sudo sysctl -w net.core.rmem_max=33554432$"
    assert bool(re.search(expected, bridge.log, re.M)) == warns


def test_the_tools_discovery_profile_loads_and_is_not_inherited(harness):
    code = """
import os, pathlib, rclpy
from carla_bridge.common.runtime.dds_profiles import quick_discovery
rclpy.init()
before = dict(os.environ)
with quick_discovery():
    (file,) = (os.environ[name] for name in os.environ.keys() - before.keys())
    assert "leaseAnnouncement" in pathlib.Path(file).read_text()
    rclpy.create_node("tool")
assert os.environ == before
"""
    program = harness.command(sys.executable, "-c", code)
    assert (program.wait(), program.log) == (0, "")


def test_the_bridge_has_a_large_segment_and_does_not_multicast_on_the_network(harness):
    bridge = harness.bridge()
    process = psutil.Process(bridge.process.pid)
    harness.ros.watch("/clock", Clock).first()
    segments = [
        each.size for each in process.memory_maps() if each.path.startswith("/dev/shm/fast")
    ]
    assert "XML" not in bridge.log
    assert max(segments) > 4 << 20
    addresses = [each.laddr for each in process.net_connections("udp")]
    assert addresses
    if harness.env.get("ROS_DISTRO") == "humble":  # It discovers by multicast, on loopback only.
        assert {each.ip for each in addresses} <= {"127.0.0.1", "239.255.0.1"}
    else:
        multicast_port = 7400 + 250 * int(harness.env["ROS_DOMAIN_ID"])
        assert multicast_port not in {each.port for each in addresses}


@pytest.mark.isolated
def test_the_profile_for_a_network_loads_and_carries_images(harness):
    text = transport.profile({}, 1 << 30, newer=loaded_middleware()[1])
    assert "<transport_id>memory</transport_id><transport_id>udp</transport_id>" in text
    harness.env[transport.PROFILE_VARIABLE] = str(harness.file("profile.xml", text))
    bridge = harness.bridge(objects=[ego(CAMERA)])
    assert harness.ros.watch(f"{EGO}/rgb_front/image", Image).first().width == 32
    assert "XML" not in bridge.log


def test_a_rig_splits_as_the_manual_shows(harness):
    section = (DOCS / "performance.md").read_text().partition("## Splitting a rig")[2]
    ticking, cameras = (
        harness.file("part.yaml", text) for text in re.findall(r"```yaml\n(.*?)```", section, re.S)
    )
    harness.bridge(objects=[ego(CAMERA, sensor("other.imu", "imu"))], config=ticking)
    harness.bridge("--ros-args", "-r", "__node:=cameras", config=cameras, passive=True)
    clock, readings = harness.ros.watch("/clock", Clock), harness.ros.watch(f"{EGO}/imu", Imu)
    clock.first()
    readings.first()
    images = harness.ros.watch(f"{EGO}/rgb_front/image", Image).take(10)

    stamps = [nanoseconds(readings.at(image.header.stamp).header.stamp) for image in images]
    clock.first(lambda message: nanoseconds(message.clock) >= stamps[-1])
    assert stamps == [
        time for time in (nanoseconds(m.clock) for m in clock) if stamps[0] <= time <= stamps[-1]
    ]
    published = Counter(
        topic
        for node in ("carla_ros_bridge", "cameras")
        for topic, _ in harness.ros.node.get_publisher_names_and_types_by_node(node, "/")
    )
    assert {topic for topic, count in published.items() if count > 1} == {
        "/parameter_events",
        "/rosout",
    }
    commands = f"{EGO}/vehicle_control_cmd"
    assert harness.ros.wait(lambda: harness.ros.node.count_subscribers(commands), commands) == 1
