"""Starts carla_spawn_objects and set_initial_pose, and accepts the arguments of both."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_include


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    return official_description(
        {},
        official_include("carla_spawn_objects", "carla_spawn_objects"),
        official_include("carla_spawn_objects", "set_initial_pose"),
    )
