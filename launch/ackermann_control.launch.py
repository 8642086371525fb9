"""Starts the controller that converts ackermann_cmd to vehicle commands."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    options = load("carla_bridge.tools.driving.speed_controller").SpeedOptions
    return node_description("ackermann_control", options.meanings())
