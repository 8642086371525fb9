"""The example driver. It needs a route, such as waypoint_publisher's."""

from launch import LaunchDescription

from carla_bridge.driving.driver import DriverOptions
from carla_bridge.launching import node_description


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    return node_description("driver", DriverOptions.meanings())
