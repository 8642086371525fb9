"""Starts the node that moves one ego to the pose from RViz's "2D Pose Estimate" tool."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    defaults, name = {"role_name": "ego_vehicle", "control_id": "control"}, "set_initial_pose"
    return official_description(
        defaults, official_node("carla_spawn_objects", name, defaults, name=name)
    )
