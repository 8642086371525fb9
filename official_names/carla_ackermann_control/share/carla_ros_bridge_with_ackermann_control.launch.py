"""Starts the bridge and the Ackermann controller, and accepts the arguments of both."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_include


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    return official_description(
        {},
        official_include("carla_ros_bridge", "carla_ros_bridge"),
        official_include("carla_ackermann_control", "carla_ackermann_control"),
    )
