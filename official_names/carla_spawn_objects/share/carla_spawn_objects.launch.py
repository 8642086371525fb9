"""Starts the node that spawns the objects of a spawn file."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node, shared_file


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    name = "carla_spawn_objects"
    defaults = {
        "objects_definition_file": shared_file(name, "config/objects.json"),
        "spawn_point_ego_vehicle": "None",
        "spawn_sensors_only": False,
    }
    return official_description(defaults, official_node(name, name, defaults, name=name))
