"""The controller for twist."""

from launch import LaunchDescription

from carla_bridge.launching import node_description
from carla_bridge.runtime.installation import load


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.driving.twist_to_control").TwistOptions
    return node_description("twist_to_control", options.meanings())
