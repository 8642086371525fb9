"""The keyboard window."""

from launch import LaunchDescription

from carla_bridge.tools.driving.window import WindowOptions
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return node_description("manual_control", WindowOptions.meanings())
