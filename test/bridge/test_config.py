"""Tests of the config file's effect on a running bridge."""

import itertools
import socket

import pytest
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from support.rigs import EGO, ego, sensor
from support.ros import nanoseconds

pytestmark = pytest.mark.any_server

RIG = [ego(sensor("other.imu", "imu"), sensor("other.gnss", "gnss"))]
CONFIG = """\
real_time_factor: 4
control_timeout: 7
topics:
  /carla/*/imu:
    name: /sensing/{1}/imu
    qos: {reliability: best_effort, depth: 1}
  /carla/ego_vehicle/vehicle_status: /vehicle/status
  /carla/ego_vehicle/vehicle_control_cmd: /vehicle/command
  /carla/**/gnss: {rate: 3}
  /carla/markers: {enabled: false}
frames:
  ego_vehicle: base_link
  map: world
"""


@pytest.fixture(scope="module")
def ros(shared_harness):
    config = shared_harness.file("config.yaml", CONFIG)
    remap = ("--ros-args", "-r", "/vehicle/status:=/status")
    shared_harness.bridge(*remap, objects=RIG, config=config, control_timeout=900)
    return shared_harness.ros


def test_publishers_and_subscribers_are_renamed_and_then_remapped(ros):
    ros.publish("/vehicle/command", CarlaEgoVehicleControl(brake=0.5))
    status = ros.watch("/status", CarlaEgoVehicleStatus).first(lambda m: m.control.brake == 0.5)
    assert status.header.frame_id == "world"
    assert not ros.is_published(f"{EGO}/vehicle_status")
    assert not ros.node.count_subscribers(f"{EGO}/vehicle_control_cmd")
    assert not ros.is_published("/carla/markers")


def test_a_pattern_names_a_topic_and_sets_its_qos(ros):
    ros.watch("/sensing/ego_vehicle/imu", Imu, qos_profile_sensor_data).first()
    (publisher,) = ros.node.get_publishers_info_by_topic("/sensing/ego_vehicle/imu")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_a_rate_that_does_not_divide_the_step_is_kept_exactly(ros):
    # The first fix comes when the sensor's stream has connected, which can be inside a period.
    _, *fixes = ros.watch(f"{EGO}/gnss", NavSatFix).take(11)
    stamps = [nanoseconds(fix.header.stamp) / 1e9 for fix in fixes]
    assert stamps[9] - stamps[0] == pytest.approx(3.0)
    assert all(0.29 < later - earlier < 0.36 for earlier, later in itertools.pairwise(stamps))


def test_frames_are_renamed_everywhere(ros):
    odometry = ros.watch(f"{EGO}/odometry", Odometry).first()
    (moving,) = ros.watch("/tf", TFMessage).first().transforms
    for message in (odometry, moving):
        assert (message.header.frame_id, message.child_frame_id) == ("world", "base_link")
    assert {t.header.frame_id for t in ros.latched("/tf_static", TFMessage).transforms} == {
        "base_link"
    }


def test_parameters_show_the_effective_values(ros):
    names = ["real_time_factor", "control_timeout"]
    reply = ros.call("/carla_ros_bridge/get_parameters", GetParameters, names=names)
    assert [value.double_value for value in reply.values] == [4.0, 900.0]


def test_a_parameter_file_can_carry_the_sections(harness):
    content = {
        "topics": {"/carla/*/imu": {"name": "/imu", "rate": 5}},
        "frames": {"ego_vehicle/imu": "imu_link"},
    }
    path = harness.file("parameters.yaml", {"/**": {"ros__parameters": content}})
    harness.bridge("--ros-args", "--params-file", path, objects=RIG)
    assert harness.ros.watch("/imu", Imu).first().header.frame_id == "imu_link"


def test_a_sensor_runs_only_while_it_has_a_subscriber(harness):
    harness.bridge(objects=RIG)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)

    def state(report):
        found = {status.name.partition(": ")[2]: status for status in report.status}
        imu = found["ego_vehicle/imu"]
        return imu.message, int(imu.values[0].value)

    assert state(reports.first()) == ("not read", 0)
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    readings.take(3)
    readings.close()
    stopped = state(
        reports.next(
            lambda report: state(report) > ("not read", 0) and state(report)[0] == "not read"
        )
    )
    assert state(reports.fresh()) == stopped


@pytest.mark.parametrize(
    ("parameter", "name", "content", "message"),
    [
        ("config", "bad.yaml", "topics: {/carla/*/imu: /x, /carla/*/gnss: /x}", "would both be /x"),
        ("objects_definition_file", "bad.json", '{"objects": [}', "line 1, column 14"),
    ],
)
def test_a_bad_file_is_refused_before_the_server_is_touched(
    harness, parameter, name, content, message
):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        harness.host, harness.port = server.getsockname()
        bridge = harness.bridge(wait=False, **{parameter: harness.file(name, content)})
        assert bridge.wait() == 1
        with pytest.raises(BlockingIOError):
            server.accept()
    (line,) = bridge.log.splitlines()
    assert name in line
    assert message in line
