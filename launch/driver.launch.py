"""The example driver. It needs a route, such as waypoint_publisher's."""

from launch import LaunchDescription

from carla_bridge.common.runtime.installation import load
from carla_bridge.tools.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    options = load("carla_bridge.tools.driving.driver").DriverOptions
    return node_description("driver", options.meanings())
