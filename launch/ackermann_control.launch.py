"""The controller for ackermann_cmd."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.tools.driving.speed_controller").SpeedOptions
    return node_description("ackermann_control", options.meanings())
