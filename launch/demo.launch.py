"""Starts the bridge and a self-driving ego and, with embedded:=true, the embedded simulator."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from carla_bridge.tools.driving.window import has_display
from carla_bridge.tools.launching import scoped


def _include(name: str, condition: IfCondition | None = None) -> IncludeLaunchDescription:
    source = PythonLaunchDescriptionSource(str(Path(__file__).with_name(f"{name}.launch.py")))
    return IncludeLaunchDescription(source, condition=condition)


def generate_launch_description() -> LaunchDescription:
    """Return the launch description, which accepts the arguments of every included file."""
    window = DeclareLaunchArgument(
        "window",
        default_value=str(has_display()).lower(),
        description="Open the manual control window",
    )
    return scoped(
        window,
        _include("bridge"),
        _include("waypoint_publisher"),
        _include("driver"),
        _include("manual_control", IfCondition(LaunchConfiguration("window"))),
    )
