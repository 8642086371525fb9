"""Starts the bridge, spawns the example ego and opens the manual control window."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_include


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    defaults = {
        "host": "localhost",
        "port": 2000,
        "timeout": 10,
        "role_name": "ego_vehicle",
        "vehicle_filter": "vehicle.*",
        "spawn_point": "None",
        "town": "Town01",
        "passive": False,
        "synchronous_mode_wait_for_vehicle_control_command": False,
        "fixed_delta_seconds": 0.05,
    }
    return official_description(
        defaults,
        official_include("carla_ros_bridge", "carla_ros_bridge"),
        official_include("carla_spawn_objects", "carla_example_ego_vehicle"),
        official_include("carla_manual_control", "carla_manual_control"),
        vehicle_filter="No effect, as in the official file; edit the spawn file",
        spawn_point="No effect, as in the official file; use spawn_point_ego_vehicle",
    )
