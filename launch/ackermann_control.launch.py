"""The controller for ackermann_cmd."""

from launch import LaunchDescription

from carla_bridge.driving.launching import node_description
from carla_bridge.driving.speed_controller import SpeedOptions


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return node_description("ackermann_control", SpeedOptions)
