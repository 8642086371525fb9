"""Tests of ticking ahead: the server computes the next frame while the bridge publishes.

Ticking ahead must not change what is published, or when a command takes effect.
"""

import itertools

import numpy as np
import pytest
from carla_msgs.msg import CarlaControl, CarlaEgoVehicleControl, CarlaEgoVehicleStatus, CarlaStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image

from support.rigs import EGO, at, car, ego, sensor
from support.ros import nanoseconds
from support.watched_bridge import steer_for


def start_watched_bridge(harness, answer="", **parameters):
    """Start a bridge that logs "ahead" or "level" for each frame. Return it and /clock's inbox."""
    harness.simulator()
    harness.env |= {"PORT": str(harness.port), "ANSWER": answer}
    parameters = {"objects": [ego()], "real_time_factor": 0.0} | parameters
    bridge = harness.bridge(module="support.watched_bridge", **parameters)
    return bridge, harness.ros.watch("/clock", Clock, 5000)


def test_the_bridge_ticks_ahead_but_not_while_paused_or_stepping(harness):
    bridge, clock = start_watched_bridge(harness)
    status = harness.ros.watch("/carla/status", CarlaStatus)
    bridge.wait_for_log("ahead", 20)
    harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.PAUSE))
    status.first(lambda message: not message.synchronous_mode_running)
    for _ in range(3):
        frame = status[-1].frame
        harness.ros.publish("/carla/control", CarlaControl(command=CarlaControl.STEP_ONCE))
        status.first(lambda message, frame=frame: message.frame > frame)
    assert [word for word in bridge.log.split() if word in ("ahead", "level")][-2:] == ["level"] * 2
    steps = np.diff([nanoseconds(message.clock) for message in clock])
    assert steps == pytest.approx(50e6, abs=2)


@pytest.mark.parametrize(
    "parameters",
    [
        {"real_time_factor": 0.2},
        {"synchronous_mode_wait_for_vehicle_control_command": True, "control_wait_timeout": 0.01},
    ],
    ids=["rate-limited", "lock-step"],
)
def test_the_bridge_does_not_tick_ahead_of_the_rate_limiter_or_lock_step(harness, parameters):
    bridge, _ = start_watched_bridge(harness, **parameters)
    bridge.wait_for_log("level", 6)
    assert "ahead" not in bridge.log


def test_a_stack_that_answers_during_the_flush_steers_the_very_next_frame(harness):
    start_watched_bridge(harness, answer="yes")
    statuses = harness.ros.watch(f"{EGO}/vehicle_status", CarlaEgoVehicleStatus, 5000)
    statuses.first(lambda message: message.control.steer)
    for before, after in itertools.pairwise(statuses.take(20)):
        assert after.control.steer == steer_for(before.header.stamp)


@pytest.mark.any_server
def test_at_full_speed_each_frame_comes_once_with_its_own_values(harness):
    camera = sensor("camera.depth", "depth", at(x=3, z=0.6), image_size_x=9, image_size_y=9, fov=1)
    ahead = car("ahead", at(x=200, y=-5, z=0.05))
    harness.bridge(objects=[ego(camera), ahead], real_time_factor=0.0)
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry, 5000)
    images = harness.ros.watch(f"{EGO}/depth/image", Image, 5000)
    images.first()
    rear = harness.actor("ahead").get_location().x - harness.actor("ahead").bounding_box.extent.x
    harness.ros.publish(f"{EGO}/vehicle_control_cmd", CarlaEgoVehicleControl(throttle=0.6))
    last = odometry.first(lambda message: message.pose.pose.position.x > 150)
    images.at(last.header.stamp)
    positions = {nanoseconds(each.header.stamp): each.pose.pose.position.x for each in odometry}
    near = [each for each in images if 120 < positions.get(nanoseconds(each.header.stamp), 0) < 150]
    assert len(near) > 10
    assert np.diff([nanoseconds(each.header.stamp) for each in near]) == pytest.approx(50e6, abs=2)
    for image in near:  # An image from the next frame would be over half a metre off.
        gap = rear - positions[nanoseconds(image.header.stamp)] - 3
        assert np.frombuffer(image.data, np.float32)[40] == pytest.approx(gap, abs=0.2)
