"""The bridge with Autoware's interface and sensor kit; with embedded:=true, a simulator too."""

from launch import LaunchDescription

from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.tools.launching import bridge_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return bridge_description("autoware", AutowareSettings)
