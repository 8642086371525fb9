"""Starts the route planner, which gets its map from the bridge."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    name, unused = "carla_waypoint_publisher", "No effect: the map comes from the bridge"
    return official_description(
        {"host": "localhost", "port": 2000, "timeout": 2, "role_name": "ego_vehicle"},
        official_node(name, name, ["role_name"], name=name),
        **dict.fromkeys(("host", "port", "timeout"), unused),
    )
