"""Starts the controller that converts Twist messages to vehicle commands."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    defaults, name = {"role_name": "ego_vehicle"}, "carla_twist_to_control"
    return official_description(defaults, official_node(name, name, defaults, name="{role_name}"))
