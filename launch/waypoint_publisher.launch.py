"""The route planner."""

from launch import LaunchDescription

from carla_bridge.launching import node_description
from carla_bridge.runtime.installation import load


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.driving.waypoint_publisher").RouteOptions
    return node_description("waypoint_publisher", options.meanings())
