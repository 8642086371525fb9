"""The translator between message versions."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from carla_bridge.launching import text_parameters
from carla_bridge.translation.settings import Settings

MEANINGS = Settings.meanings() | {
    "morai.max_steer_degrees": "The front wheels' limit, for MORAI's steering commands"
}


def start(context: LaunchContext) -> list[Node]:
    """Pass on the arguments that were given."""
    parameters = text_parameters(context, list(MEANINGS))
    return [
        Node(
            package="carla_bridge",
            executable="translator",
            parameters=[parameters] if parameters else [],
            output="screen",
            on_exit=Shutdown(),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    """Make every parameter a launch argument."""
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in MEANINGS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
