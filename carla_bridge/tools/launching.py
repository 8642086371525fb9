"""What the launch files share. Only they import this, as it needs ROS 2's launch packages."""

import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from carla_bridge.common.documents.values import Value
from carla_bridge.common.share import packaged_rig
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT

_SIMULATOR_LINGER_SECONDS = 3
_SIMULATOR_OPTIONS = {
    "map": "An OpenDRIVE file for the embedded simulator",
    "maps": "A folder of OpenDRIVE files, which the embedded simulator serves by name",
    "walkers": "How many pedestrians the embedded simulator has",
    "traffic": "How many other vehicles the embedded simulator drives",
    "seed": "The embedded simulator's seed",
    "like": "A CARLA release whose faults the embedded simulator has",
}


def scoped(*entities: Any) -> LaunchDescription:
    """Keep the defaults of our arguments from the files that are included after ours."""
    return LaunchDescription([GroupAction(list(entities))])


def node_description(executable: str, meanings: Mapping[str, str]) -> LaunchDescription:
    """Describe a node whose every parameter is a launch argument."""
    return _description(
        meanings, lambda context: [_node(executable, _given_arguments(context, meanings))]
    )


def bridge_description(executable: str, kind: type[Settings]) -> LaunchDescription:
    """Describe a bridge node. An argument left empty is not passed, so the config file counts."""
    meanings = kind.meanings()
    meanings["objects_definition_file"] = "Spawn file, or none (default: the packaged rig)"

    def start(context: LaunchContext) -> list[Any]:
        arguments, rig = context.launch_configurations, str(packaged_rig())
        points = (name for name in arguments if name.startswith(SPAWN_POINT))
        given = _given_arguments(context, [*meanings, *points])
        # The node will give the warnings.
        settings = load_settings(kind, given, lambda _: None, objects_definition_file=rig)
        if settings.objects_definition_file == rig:
            given["objects_definition_file"] = rig
        actions = []
        if Value(arguments["embedded"], "argument", "embedded").boolean():
            given["host"] = "127.0.0.1"
            actions.append(
                _simulator(port=settings.port, **_given_arguments(context, _SIMULATOR_OPTIONS))
            )
        return [*actions, _node(executable, given, on_exit=[Shutdown()])]

    embedded = DeclareLaunchArgument(
        "embedded", default_value="false", description="Start the embedded simulator"
    )
    return scoped(embedded, *_description(meanings | _SIMULATOR_OPTIONS, start).entities)


def official_description(
    defaults: Mapping[str, object], *actions: Any, **described: str
) -> LaunchDescription:
    """Declare a launch file's arguments. Users' files rely on the official ones' leaking out."""
    meanings = {name: field.metadata["meaning"] for name, field in Settings.parameters().items()}
    meanings |= {"role_name": "The ego's name", **described}
    arguments = [
        DeclareLaunchArgument(name, default_value=str(value), description=meanings.get(name))
        for name, value in defaults.items()
    ]
    return LaunchDescription([*arguments, *actions])


def official_node(
    package: str,
    executable: str,
    passed: Iterable[str],
    *,
    name: str,
    files: Sequence[str] = (),
    ends_launch: bool = False,
) -> OpaqueFunction:
    """Start a node with some arguments as its parameters. {role_name} is filled in its name."""

    def start(context: LaunchContext) -> list[Node]:
        arguments = context.launch_configurations
        node = _node(
            executable,
            {each: arguments[each] for each in passed},
            package=package,
            files=[shared_file(package, file) for file in files],
            on_exit=[Shutdown()] if ends_launch else [],
            name=name.format(role_name=arguments.get("role_name")),
        )
        return [node]

    return OpaqueFunction(function=start)


def official_include(package: str, name: str) -> IncludeLaunchDescription:
    """Include a launch file that lies directly in a package's share folder."""
    file = shared_file(package, f"{name}.launch.py")
    return IncludeLaunchDescription(PythonLaunchDescriptionSource(file))


def shared_file(package: str, name: str) -> str:
    """Return the path of a file that a package has installed."""
    return str(Path(get_package_share_directory(package), name))


def _description(
    meanings: Mapping[str, str], start: Callable[[LaunchContext], list[Any]]
) -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in meanings.items()
    ]
    return scoped(*arguments, OpaqueFunction(function=start))


def _given_arguments(context: LaunchContext, names: Iterable[str]) -> dict[str, str]:
    arguments = context.launch_configurations
    return {name: arguments[name] for name in names if arguments.get(name)}


def _node(
    executable: str,
    given: Mapping[str, str],
    *,
    package: str = "carla_bridge",
    files: Sequence[str] = (),
    on_exit: Sequence[Any] = (),
    **options: Any,
) -> Node:
    if given:
        # launch would write y, 08 and 1e3 without quotes, and ROS read true, 8.0 and 1000.0.
        with tempfile.NamedTemporaryFile(
            "w", suffix=".yaml", encoding="utf-8", delete=False
        ) as file:
            yaml.safe_dump({"/**": {"ros__parameters": dict(given)}}, file, default_style='"')
        files = [*files, file.name]
        on_exit = [OpaqueFunction(function=lambda _: Path(file.name).unlink(True)), *on_exit]
    return Node(
        package=package,
        executable=executable,
        parameters=list(files),
        output="screen",
        on_exit=list(on_exit) or None,
        **options,
    )


def _simulator(**options: object) -> ExecuteProcess:
    # Ctrl-C reaches both at once, and the bridge needs the simulator for cleaning up.
    flags = [
        f"--{name}={value}"
        for name, value in {"linger": _SIMULATOR_LINGER_SECONDS, **options}.items()
    ]
    command = [sys.executable, "-m", "carla_bridge.simulator", *flags]
    return ExecuteProcess(cmd=command, name="simulator", output="screen", on_exit=Shutdown())
