"""The route planner."""

from launch import LaunchDescription

from carla_bridge.driving.waypoint_publisher import RouteOptions
from carla_bridge.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return node_description("waypoint_publisher", RouteOptions.meanings())
