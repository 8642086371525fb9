"""Starts the route planner."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    options = load("carla_bridge.tools.driving.waypoint_publisher").RouteOptions
    return node_description("waypoint_publisher", options.meanings())
