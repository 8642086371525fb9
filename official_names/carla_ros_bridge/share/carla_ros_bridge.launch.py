"""Starts only the bridge."""

from launch import LaunchDescription

from carla_bridge.settings.egos import EGO_NAMES
from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    defaults = {
        "host": "localhost",
        "port": 2000,
        "timeout": 2,
        "passive": False,
        "synchronous_mode": True,
        "synchronous_mode_wait_for_vehicle_control_command": False,
        "fixed_delta_seconds": 0.05,
        "town": "Town01",
        "register_all_sensors": True,
        "ego_vehicle_role_name": ",".join(EGO_NAMES),
    }
    name = "carla_ros_bridge"
    return official_description(
        defaults, official_node(name, "bridge", defaults, name=name, ends_launch=True)
    )
