"""Opens the window for watching the ego and driving it with the keyboard."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    defaults, name = {"role_name": "ego_vehicle"}, "carla_manual_control"
    return official_description(
        defaults, official_node(name, name, defaults, name=name + "_{role_name}")
    )
