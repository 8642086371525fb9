"""Helpers for the tests of the driving nodes."""

import numpy as np
from nav_msgs.msg import Odometry

from support.rigs import EGO
from support.ros import nanoseconds

LOCK_STEP = {
    "synchronous_mode_wait_for_vehicle_control_command": True,
    "control_wait_timeout": 0,
    "real_time_factor": 0,
}


def seconds(message):
    return nanoseconds(message.header.stamp) / 1e9


def speeds(frames):
    return np.array([frame.twist.twist.linear.x for frame in frames])


def start(harness, node, *arguments, **parameters):
    return harness.start(f"carla_bridge.tools.driving.{node}", *arguments, **parameters)


def watch_odometry(harness):
    """Subscribe to the ego's odometry, and wait for the first message.

    The queue is deep enough to miss nothing while the simulation runs ahead of the test.
    """
    odometry = harness.ros.watch(f"{EGO}/odometry", Odometry, 10000)
    odometry.first()
    return odometry
