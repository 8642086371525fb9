"""Starts the bridge with MORAI SIM's interface and sensor names.

With embedded:=true, it also starts the embedded simulator.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.tools.launching import bridge_description, scoped


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter.

    config is declared twice, and the first declaration gives the default.
    """
    config = DeclareLaunchArgument(
        "config", default_value="morai.yaml", description="YAML config file, or none"
    )
    return scoped(config, *bridge_description("morai", MoraiSettings).entities)
