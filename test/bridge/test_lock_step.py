"""Tests of lock-step, in which the next tick waits for the command that answers a frame."""

import itertools
import signal
import time

import pytest
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from carla_msgs.msg import CarlaEgoVehicleControl
from carla_msgs.srv import DestroyObject, SpawnObject
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Header, String
from visualization_msgs.msg import Marker, MarkerArray

from support.geometry import xyz
from support.rigs import EGO, at, car, ego, sensor
from support.ros import LATCHED, nanoseconds

COMMAND = f"{EGO}/vehicle_control_cmd"
LOCK_STEP = {
    "synchronous_mode_wait_for_vehicle_control_command": True,
    "control_wait_timeout": 0,
    "real_time_factor": 0,
}


def after(inbox, message):
    return inbox.first(
        lambda each: nanoseconds(each.header.stamp) > nanoseconds(message.header.stamp)
    )


def assert_waits_for_commands(harness, inbox, latest):
    """Assert that no frame follows latest between two /diagnostics reports.

    The reports are a second apart, in which a free-running world would make hundreds of frames.
    """
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    assert reports.take(2)[1].status[0].message == "waiting for commands"
    assert inbox[-1].header.stamp == latest.header.stamp
    reports.close()


def drive(harness, delays):
    """Drive 40 frames in lock-step, and return their odometry.

    delays maps a frame's index to the seconds for which the planner delays its command.
    """
    harness.simulator()
    bridge = harness.bridge(objects=[ego()], **LOCK_STEP)
    commands = harness.ros.publisher(COMMAND, CarlaEgoVehicleControl)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    frames = [odometry.first()]
    for index in range(40):
        time.sleep(delays.get(index, 0))  # This imitates a slow planner.
        steer = 0.02 * (frames[-1].pose.pose.position.y + 3)
        commands.publish(
            CarlaEgoVehicleControl(header=frames[-1].header, throttle=0.8, steer=steer)
        )
        frames.append(after(odometry, frames[-1]))
    bridge.stop()
    odometry.close()
    harness.ros.wait(lambda: not commands.get_subscription_count(), "the bridge to go")
    return frames


def test_a_slow_planner_misses_no_frame_and_repeats_its_trajectory(harness):
    slow, other = drive(harness, {1: 3, 20: 3}), drive(harness, {5: 0.3})
    steps = {
        nanoseconds(b.header.stamp) - nanoseconds(a.header.stamp)
        for a, b in itertools.pairwise(slow)
    }
    assert steps <= {50_000_000, 50_000_001}
    assert [frame.pose for frame in slow] == [frame.pose for frame in other]
    assert xyz(slow[-1].pose.pose.position)[0] > 1


@pytest.mark.any_server
def test_a_command_without_a_stamp_releases_a_frame_but_an_old_stamp_does_not(harness):
    harness.bridge(objects=[ego()], **LOCK_STEP)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    first = odometry.first()
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(header=first.header))
    second = after(odometry, first)
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(header=first.header))
    assert_waits_for_commands(harness, odometry, second)
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl(header=Header()))
    third = after(odometry, second)
    answer = AckermannDriveStamped(header=third.header, drive=AckermannDrive())
    harness.ros.publish(f"{EGO}/ackermann_control_cmd", answer)
    after(odometry, third)


@pytest.mark.any_server
def test_a_frame_waits_for_every_ego(harness):
    harness.bridge(objects=[ego(), car("hero", at(y=5, z=0.05))], **LOCK_STEP)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    first = odometry.first()
    harness.ros.publish(COMMAND, CarlaEgoVehicleControl())
    assert_waits_for_commands(harness, odometry, first)
    harness.ros.publish("/carla/hero/vehicle_control_cmd", CarlaEgoVehicleControl())
    after(odometry, first)


def test_a_stack_that_starts_late_and_subscribes_only_to_a_sensor_gets_a_frame(harness):
    harness.bridge(objects=[ego(sensor("other.imu", "imu"))], **LOCK_STEP)
    harness.ros.watch(f"{EGO}/odometry", Odometry).first()
    readings = harness.ros.watch(f"{EGO}/imu", Imu)
    assert_waits_for_commands(harness, readings, readings.first())


def test_a_repeated_frame_loses_no_message_that_is_sent_only_once(harness):
    markers = {"type": "sensor.pseudo.markers", "id": "markers"}
    rig = [ego(sensor("other.imu", "imu")), car("other", at(y=5, z=0.05)), markers]
    harness.bridge(objects=rig, **LOCK_STEP)
    ros = harness.ros
    shown = ros.watch("/carla/markers", MarkerArray)
    ros.watch(f"{EGO}/odometry", Odometry).first()
    other = max(marker.id for marker in shown.first().markers)
    assert ros.call("/carla/destroy_object", DestroyObject, id=other).success
    spawn = {"type": "sensor.pseudo.opendrive_map", "id": "map"}
    assert ros.call("/carla/spawn_object", SpawnObject, **spawn).id > 0
    clock = ros.watch("/clock", Clock).first()  # The frame is repeated for this subscriber.
    ros.publish(COMMAND, CarlaEgoVehicleControl(header=Header(stamp=clock.clock)))
    assert "<OpenDRIVE" in ros.latched("/carla/map", String).data
    shown.first(lambda it: (other, Marker.DELETE) in {(m.id, m.action) for m in it.markers})


def test_the_bridges_own_subscription_to_the_clock_does_not_start_the_time(harness):
    bridge = harness.bridge(objects=[ego()], use_sim_time=True, **LOCK_STEP)
    harness.ros.publisher(COMMAND, CarlaEgoVehicleControl)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    assert_waits_for_commands(harness, odometry, odometry.first())
    assert "lock-step adapts" not in bridge.log


def test_the_wait_for_commands_times_out(harness):
    bridge = harness.bridge(objects=[ego()], **LOCK_STEP | {"control_wait_timeout": 0.1})
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    after(odometry, after(odometry, odometry.first()))
    assert f"No command from {EGO} in time" in bridge.log


def test_a_name_in_lock_step_egos_that_no_ego_has_gets_a_warning(harness):
    lock_step = {"synchronous_mode_wait_for_vehicle_control_command": True}
    bridge = harness.bridge(objects=[ego()], lock_step_egos="ego_vehicel", **lock_step)
    bridge.wait_for_log('lock_step_egos: "ego_vehicel" has matched nothing.*"ego_vehicle"')


def start_stack(harness, *options):
    """Start an ordinary stack with a straight route, and return it."""
    route = Path(poses=[PoseStamped()])
    route.poses[0].pose.position.x = 1000.0
    publisher = harness.ros.node.create_publisher(Path, f"{EGO}/waypoints", LATCHED)
    publisher.publish(route)
    return harness.start("support.ordinary_stack", *options)


@pytest.mark.parametrize(
    ("options", "frames_per_command"),
    [
        (["--hz=8", "--stamp=now"], {2, 3}),
        (["--hz=50", "--stamp=odometry"], {1}),
    ],
    ids=["slower_than_the_step", "faster_with_old_stamps"],
)
def test_a_timer_in_simulated_time_starts_and_is_waited_for(harness, options, frames_per_command):
    bridge = harness.bridge(objects=[ego()], **LOCK_STEP)
    stack = start_stack(harness, "--sim-time", "--warm-up=5", *options)
    bridge.wait_for_log("runs on a timer in simulated time")
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    odometry.first(lambda each: each.twist.twist.linear.x > 5)
    stack.process.send_signal(signal.SIGSTOP)
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    before, *_, after_two_seconds = reports.take(4)[1:]
    stack.process.send_signal(signal.SIGCONT)
    frames = (nanoseconds(after_two_seconds.header.stamp) - nanoseconds(before.header.stamp)) / 5e7
    assert round(frames) <= max(frames_per_command) + 2
    odometry.take(50)


def test_a_timer_that_fires_in_every_frame_is_recognised_without_the_fast_paths(harness):
    bridge = harness.bridge(objects=[ego()], fast_paths=False, **LOCK_STEP)
    start_stack(harness, "--sim-time", "--hz=20")
    bridge.wait_for_log("runs on a timer in simulated time")


def test_a_stack_that_is_started_again_gets_running_time_again(harness):
    harness.bridge(objects=[ego()], **LOCK_STEP)
    first = start_stack(harness, "--sim-time", "--stamp=odometry")
    first.wait_for_log("Sent 20 commands")
    first.stop()
    reports = harness.ros.watch("/diagnostics", DiagnosticArray)
    assert reports.take(3)[-1].status[0].message == "waiting for commands"
    second = harness.start("support.ordinary_stack", "--sim-time", "--hz=10", "--warm-up=30")
    second.wait_for_log("Sent 20 commands")


def test_a_viewer_that_subscribes_to_the_clock_does_not_start_the_time(harness):
    harness.bridge(objects=[ego()], **LOCK_STEP)
    harness.ros.watch("/clock", Clock, qos_profile_sensor_data)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    first = odometry.first()
    for _ in range(2):
        assert_waits_for_commands(harness, odometry, first)


def test_the_time_runs_for_a_best_effort_subscriber_unless_every_frame_is_asked_for(harness):
    harness.ros.node.create_publisher(CarlaEgoVehicleControl, COMMAND, 1)
    bridge = harness.bridge(objects=[ego()], lock_step_pacing="every_frame", **LOCK_STEP)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry)
    lossy = harness.ros.watch(f"{EGO}/odometry", Odometry, qos_profile_sensor_data)
    assert_waits_for_commands(harness, odometry, odometry.first())
    bridge.stop()
    harness.bridge(objects=[ego()], **LOCK_STEP)
    assert len({nanoseconds(each.header.stamp) for each in lossy.take(10)}) > 5
