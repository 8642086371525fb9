"""The controller for twist."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.tools.driving.twist_to_control").TwistOptions
    return node_description("twist_to_control", options.meanings())
