"""Starts the bridge with Autoware's interface and sensor kit.

With embedded:=true, it also starts the embedded simulator.
"""

from launch import LaunchDescription

from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.tools.launching import bridge_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    return bridge_description("autoware", AutowareSettings)
