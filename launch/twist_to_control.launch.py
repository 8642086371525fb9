"""Starts the controller that converts Twist messages to vehicle commands."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    options = load("carla_bridge.tools.driving.twist_to_control").TwistOptions
    return node_description("twist_to_control", options.meanings())
