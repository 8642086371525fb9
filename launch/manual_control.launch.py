"""Opens the window for watching the ego and driving it with the keyboard."""

from launch import LaunchDescription

from carla_bridge.tools.driving.window import WindowOptions
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    return node_description("manual_control", WindowOptions.meanings())
