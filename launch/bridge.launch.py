"""The bridge with the packaged ego; with embedded:=true, the embedded simulator too."""

from launch import LaunchDescription

from carla_bridge.settings import Settings
from carla_bridge.tools.launching import bridge_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return bridge_description("bridge", Settings)
