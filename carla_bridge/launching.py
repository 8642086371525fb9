"""What the launch files share. Only they import this, as it needs ROS 2's launch packages."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from carla_bridge.documents.values import Value
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT
from carla_bridge.share import packaged_rig

_LINGER_SECONDS = 3
_SIMULATOR_OPTIONS = {
    "map": "An OpenDRIVE file for the embedded simulator",
    "traffic": "How many other vehicles the embedded simulator drives",
    "seed": "The embedded simulator's seed",
    "like": "A CARLA release whose faults the embedded simulator has",
}


def node_description(executable: str, meanings: Mapping[str, str]) -> LaunchDescription:
    """Describe a node whose every parameter is a launch argument."""
    return _description(meanings, lambda context: [_node(executable, _given(context, meanings))])


def bridge_description(executable: str, kind: type[Settings]) -> LaunchDescription:
    """Describe a bridge node. An argument left empty is not passed, so the config file counts."""
    meanings = kind.meanings()
    meanings["objects_definition_file"] = "Spawn file, or none (default: the packaged rig)"

    def start(context: LaunchContext) -> list[Any]:
        arguments, rig = context.launch_configurations, str(packaged_rig())
        points = (name for name in arguments if name.startswith(SPAWN_POINT))
        given = _given(context, [*meanings, *points])
        # The node will give the warnings.
        settings = load_settings(kind, given, lambda _: None, objects_definition_file=rig)
        if settings.objects_definition_file == rig:
            given["objects_definition_file"] = rig
        actions = []
        if Value(arguments["embedded"], "argument", "embedded").boolean():
            given["host"] = "127.0.0.1"
            actions.append(_simulator(port=settings.port, **_given(context, _SIMULATOR_OPTIONS)))
        return [*actions, _node(executable, given, on_exit=Shutdown())]

    embedded = DeclareLaunchArgument(
        "embedded", default_value="false", description="Start the embedded simulator"
    )
    rest = _description(meanings | _SIMULATOR_OPTIONS, start)
    return LaunchDescription([embedded, *rest.entities])


def _description(
    meanings: Mapping[str, str], start: Callable[[LaunchContext], list[Any]]
) -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in meanings.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _given(context: LaunchContext, names: Iterable[str]) -> dict[str, str]:
    arguments = context.launch_configurations
    return {name: arguments[name] for name in names if arguments.get(name)}


def _node(executable: str, given: Mapping[str, str], **options: Any) -> Node:
    # As text, because launch would read "007" or "no" as YAML.
    texts = {name: ParameterValue(text, value_type=str) for name, text in given.items()}
    return Node(
        package="carla_bridge",
        executable=executable,
        parameters=[texts] if texts else [],
        output="screen",
        **options,
    )


def _simulator(**options: object) -> ExecuteProcess:
    # Ctrl-C reaches both at once, and the bridge needs the simulator for cleaning up.
    flags = [f"--{name}={value}" for name, value in {"linger": _LINGER_SECONDS, **options}.items()]
    command = [sys.executable, "-m", "carla_bridge.simulator", *flags]
    return ExecuteProcess(cmd=command, name="simulator", output="screen", on_exit=Shutdown())
