"""Tests of what users expect of any ROS node: QoS overrides, ros2 param set, a rising clock."""

import itertools

import pytest
from carla_msgs.msg import CarlaStatus
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2

from support.rigs import EGO, at, ego, sensor
from support.ros import nanoseconds

RIG = [ego(sensor("other.imu", "imu"))]


def set_parameter(harness, name, value):
    asked = [Parameter(name, value=value).to_parameter_msg()]
    reply = harness.ros.call("/carla_ros_bridge/set_parameters", SetParameters, parameters=asked)
    return reply.results[0]


def test_qos_overrides_match_the_published_name_and_take_precedence(harness):
    publisher = {"reliability": "best_effort", "deadline": 10**9, "liveliness": "manual_by_topic"}
    overrides = {
        "/imu": {"publisher": publisher},
        "/carla/control": {"subscription": {"reliability": "best_effort"}},
    }
    file = harness.file("p.yaml", {"/**": {"ros__parameters": {"qos_overrides": overrides}}})
    config = {"topics": {f"{EGO}/imu": {"name": "/imu", "qos": {"reliability": "reliable"}}}}
    harness.bridge(
        "--ros-args", "--params-file", file, objects=RIG, config=config, use_sim_time=True
    )
    ros = harness.ros
    (publisher_info,) = ros.wait(lambda: ros.node.get_publishers_info_by_topic("/imu"), "the IMU")
    (subscription,) = ros.wait(
        lambda: ros.node.get_subscriptions_info_by_topic("/carla/control"), "it"
    )
    offered = publisher_info.qos_profile
    assert (offered.reliability.name, offered.liveliness.name) == ("BEST_EFFORT", "MANUAL_BY_TOPIC")
    assert offered.deadline.nanoseconds == 10**9
    assert subscription.qos_profile.reliability.name == "BEST_EFFORT"


def test_a_bad_override_is_refused_by_name(harness):
    harness.port = 1
    config = {"qos_overrides": {"/clock": {"publisher": {"reliability": "best-effort"}}}}
    bridge = harness.bridge(config=config, wait=False)
    assert (bridge.wait(), 'did you mean "best_effort"' in bridge.log) == (1, True)


def test_each_rule_that_matches_nothing_gets_one_warning_with_the_nearest_name(harness):
    config = {
        "topics": {f"{EGO}/odometri": "/odom", "/carla/*/imu": "/imu", "/carla/**": {"rate": 5}},
        "frames": {"ego_vehicel": "base_link", "*/imu": "imu_link"},
        "sensors": {"sensor.other.imu": {}, "ego_vehicle/inu": {}},
        "qos_overrides": {"/imuu": {"publisher": {"depth": 1}}, "/imu": {"publisher": {}}},
    }
    bridge = harness.bridge(objects=RIG, config=config)
    shipped = harness.bridge(config="classic.yaml", passive=True, register_all_sensors=False)
    bridge.wait_for_log("qos_overrides: .*matched nothing")
    harness.ros.watch("/clock", Clock).take(100)
    warnings = [line.partition("]: ")[2] for line in bridge.log.splitlines() if "WARN" in line]
    assert warnings == [
        f'{section}: "{key}" has matched nothing so far; did you mean "{nearest}"?'
        for section, key, nearest in [
            ("topics", f"{EGO}/odometri", f"{EGO}/odometry"),
            ("frames", "ego_vehicel", "ego_vehicle"),
            ("sensors", "ego_vehicle/inu", "ego_vehicle/imu"),
            ("qos_overrides", "/imuu", "/imu"),
        ]
    ]
    assert "matched nothing" not in shipped.log


def test_real_time_factor_can_be_set_while_running_and_fixed_parameters_cannot(harness):
    section = {"/**": {"ros__parameters": {"frames": {"ego_vehicle": "base_link"}}}}
    file = harness.file("p.yaml", section)
    harness.bridge("--ros-args", "--params-file", file, real_time_factor=1e-6, spawn_point_a="none")
    statuses = harness.ros.watch("/carla/status", CarlaStatus)
    # At the old real-time factor, the next frame is 14 hours away.
    assert set_parameter(harness, "real_time_factor", 5).successful
    assert len(statuses.take(50)) == 50
    for name, value in [
        ("real_time_factor", -1.0),
        ("fixed_delta_seconds", 0.1),
        ("frames.ego_vehicle", "other"),
        ("spawn_point_a", "1,2,3,0,0,0"),
    ]:
        result = set_parameter(harness, name, value)
        assert (result.successful, name in result.reason) == (False, True)
    names = ["real_time_factor", "frames.ego_vehicle"]
    factor, frame = harness.ros.call(
        "/carla_ros_bridge/get_parameters", GetParameters, names=names
    ).values
    assert (factor.integer_value, frame.string_value) == (5, "base_link")


def test_a_bridge_that_does_not_tick_refuses_a_real_time_factor(harness):
    harness.bridge(passive=True)
    assert "does not tick" in set_parameter(harness, "real_time_factor", 2.0).reason


@pytest.mark.parametrize("monotonic", [False, True])
def test_a_new_episode_takes_the_clock_back_unless_time_is_monotonic(harness, monotonic):
    lidar = sensor("lidar.ray_cast", "lidar", at(z=3), rotation_frequency=20)
    bridge = harness.bridge(
        objects=[ego(sensor("other.imu", "imu"), lidar)],
        config={"sensors": {"*/lidar": {"fields": "velodyne"}}},
        monotonic_time=monotonic,
        real_time_factor=5,
    )
    clock = harness.ros.watch("/clock", Clock)
    clock.first(lambda message: message.clock.sec >= 8)
    inboxes = [harness.ros.watch(f"{EGO}/imu", Imu), harness.ros.watch(f"{EGO}/lidar", PointCloud2)]
    harness.new_episode()
    bridge.wait_for_log("Bridging", count=2)
    for inbox in inboxes:
        last = inbox.take(20)[-1].header.stamp
        clock.first(lambda message, last=last: message.clock == last)
    times = [nanoseconds(message.clock) for message in clock]
    assert sum(b <= a for a, b in itertools.pairwise(times)) == (not monotonic)
    assert bridge.log.count("monotonic_time:=true") == (not monotonic)
    if monotonic:
        assert min(nanoseconds(each.header.stamp) for inbox in inboxes for each in inbox) >= 8e9
