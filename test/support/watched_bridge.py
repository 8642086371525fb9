"""Runs the bridge, and prints at each /clock whether the server has already ticked ahead.

It prints "ahead" if so, and otherwise "level". With ANSWER set, a stack in the same process answers
each vehicle_status with a command while that status is being published.
"""

import os
import sys
import time

import carla
from carla_msgs.msg import CarlaEgoVehicleControl, CarlaEgoVehicleStatus
from rclpy.node import Node
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock

from carla_bridge.node.bridge_node import main
from support.rigs import EGO

LONG_ENOUGH = 0.05
"""The seconds to wait for an empty world's frame. A slower one is "level", which fails no test."""

publish, world, stack = Publisher.publish, None, None


def steer_for(stamp):
    """Return a steering value that identifies the frame with a stamp."""
    return round((stamp.sec + stamp.nanosec / 1e9) * 20) % 64 / 64


def is_ahead(stamp):
    deadline = time.monotonic() + LONG_ENOUGH
    while world.get_snapshot().timestamp.elapsed_seconds < stamp.sec + stamp.nanosec / 1e9 + 0.01:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def watched(publisher, message):
    global world, stack
    if isinstance(message, Clock):
        world = world or carla.Client("127.0.0.1", int(os.environ["PORT"])).get_world()
        print("ahead" if is_ahead(message.clock) else "level", flush=True)
    if isinstance(message, CarlaEgoVehicleStatus) and os.environ["ANSWER"]:
        topic = f"{EGO}/vehicle_control_cmd"
        stack = stack or Node("stack").create_publisher(CarlaEgoVehicleControl, topic, 10)
        publish(stack, CarlaEgoVehicleControl(steer=steer_for(message.header.stamp)))
    publish(publisher, message)


if __name__ == "__main__":
    Publisher.publish = watched
    sys.exit(main())
