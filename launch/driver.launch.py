"""The example driver. It needs a route, such as waypoint_publisher's."""

from launch import LaunchDescription

from carla_bridge.launching import node_description
from carla_bridge.runtime.installation import load


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.driving.driver").DriverOptions
    return node_description("driver", options.meanings())
