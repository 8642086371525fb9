"""Starts the example driver. It needs a route, such as the one from waypoint_publisher."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, with a launch argument for each parameter."""
    options = load("carla_bridge.tools.driving.driver").DriverOptions
    return node_description("driver", options.meanings())
