"""Starts the node that translates between message versions."""

from launch import LaunchDescription

from carla_bridge.tools.launching import node_description
from carla_bridge.translation.settings import Settings

STEERING = {
    "morai.max_steer_degrees": "Largest angle of the front wheels, for MORAI's steering commands"
}


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    return node_description("translator", Settings.meanings() | STEERING)
