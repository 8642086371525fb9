"""Starts the bridge with the packaged rig and, with embedded:=true, the embedded simulator."""

from launch import LaunchDescription

from carla_bridge.settings import Settings
from carla_bridge.tools.launching import bridge_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    return bridge_description("bridge", Settings)
