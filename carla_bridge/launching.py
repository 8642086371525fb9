"""What the launch files share. Only they import this, as it needs ROS 2's launch packages."""

import sys
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from carla_bridge.documents.values import Value
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT
from carla_bridge.share import packaged_rig

_SIMULATOR_OPTIONS = {
    "map": "An OpenDRIVE file for the embedded simulator",
    "traffic": "How many other vehicles the embedded simulator drives",
    "seed": "The embedded simulator's seed",
}


def text_parameters(context: LaunchContext, names: list[str]) -> dict[str, Any]:
    """Return the launch arguments that were given, as text that launch will not reinterpret."""
    given = context.launch_configurations
    return {name: ParameterValue(given[name], value_type=str) for name in names if given.get(name)}


def bridge_description(executable: str, kind: type[Settings]) -> LaunchDescription:
    """Describe a bridge node. An argument left empty is not passed, so the config file counts."""
    meanings = {
        name: f"{field.metadata['meaning']}. Unset: the config file's, or {field.default!r}"
        for name, field in kind.parameters().items()
    }
    meanings["objects_definition_file"] = (
        "Spawn file, or none. Unset: the config file's, or the packaged rig"
    )

    def start(context: LaunchContext) -> list[Any]:
        arguments = context.launch_configurations
        names = [name for name in arguments if name in meanings or name.startswith(SPAWN_POINT)]
        given = {name: arguments[name] for name in names if arguments[name]}
        # The node will give the warnings.
        settings = load_settings(
            kind, given, lambda _: None, objects_definition_file=str(packaged_rig())
        )
        parameters = text_parameters(context, names)
        if settings.objects_definition_file == str(packaged_rig()):
            parameters["objects_definition_file"] = settings.objects_definition_file
        actions = []
        if Value(arguments["embedded"], "argument", "embedded").boolean():
            parameters["host"] = "127.0.0.1"
            options = [
                f"--{name}={arguments[name]}" for name in _SIMULATOR_OPTIONS if arguments[name]
            ]
            command = [
                sys.executable,
                "-m",
                "carla_bridge.simulator",
                f"--port={settings.port}",
                *options,
            ]
            actions.append(
                ExecuteProcess(cmd=command, name="simulator", output="screen", on_exit=Shutdown())
            )
        node = Node(
            package="carla_bridge",
            executable=executable,
            parameters=[parameters] if parameters else [],
            output="screen",
            on_exit=Shutdown(),
        )
        return [*actions, node]

    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "embedded", default_value="false", description="Start the embedded simulator"
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=meaning)
                for name, meaning in (meanings | _SIMULATOR_OPTIONS).items()
            ),
            OpaqueFunction(function=start),
        ]
    )
