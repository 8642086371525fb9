"""Starts the Ackermann controller."""

from launch import LaunchDescription

from carla_bridge.tools.launching import official_description, official_node


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with the official file's arguments and defaults."""
    name = "carla_ackermann_control"
    return official_description(
        {"role_name": "ego_vehicle", "control_loop_rate": 0.05},
        official_node(name, f"{name}_node", ["role_name"], name=name, files=["settings.yaml"]),
        control_loop_rate="No effect: the controller answers every frame",
    )
