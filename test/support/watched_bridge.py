"""The bridge, telling at each /clock whether the server has already gone on to the next frame.

With ANSWER set, a stack in its process answers each vehicle_status while that is being published.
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
"""For an empty world's frame. If it is not, a frame counts as level, which fails no test."""

publish, world, stack = Publisher.publish, None, None


def steer_for(stamp):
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
