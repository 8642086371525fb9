"""The bridge with MORAI SIM's interface and sensor names; with embedded:=true, a simulator too."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.tools.launching import bridge_description, scoped


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument. Of two declarations, the first gives the default."""
    config = DeclareLaunchArgument(
        "config", default_value="morai.yaml", description="YAML config file, or none"
    )
    return scoped(config, *bridge_description("morai", MoraiSettings).entities)
