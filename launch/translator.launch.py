"""The translator between message versions."""

from launch import LaunchDescription

from carla_bridge.tools.launching import node_description
from carla_bridge.translation.settings import Settings

STEERING = {"morai.max_steer_degrees": "The front wheels' limit, for MORAI's steering commands"}


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return node_description("translator", Settings.meanings() | STEERING)
