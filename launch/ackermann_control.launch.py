"""The controller for ackermann_cmd."""

from launch import LaunchDescription

from carla_bridge.launching import node_description
from carla_bridge.runtime.installation import load


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.driving.speed_controller").SpeedOptions
    return node_description("ackermann_control", options.meanings())
