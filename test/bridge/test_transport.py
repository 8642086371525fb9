"""Tests of the DDS transport profile, and of a rig that is split between two bridges."""

import re
from collections import Counter
from pathlib import Path

import psutil
import pytest
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu

from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.outbox import transport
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
