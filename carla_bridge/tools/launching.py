"""Helpers for the launch files. Only they import this, as it needs ROS 2's launch packages."""

import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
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
from launch.logging import get_logger
from launch_ros.actions import Node

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_config, packaged_rig
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT

_SIMULATOR_LINGER_SECONDS = 3
_SIMULATOR_OPTIONS = {
    "map": "OpenDRIVE map file for the embedded simulator",
    "maps": "Folder of OpenDRIVE files that the embedded simulator can load by town name",
    "walkers": "Number of pedestrians in the embedded simulator",
    "traffic": "Number of other vehicles in the embedded simulator",
    "seed": "Random seed of the embedded simulator",
    "like": "CARLA release whose known faults the embedded simulator imitates",
}


def scoped(*entities: Any) -> LaunchDescription:
    """Return a description with its own scope for launch arguments.

    The defaults of its arguments then do not leak into files that are included later.
    """
    return LaunchDescription([GroupAction(list(entities))])


def node_description(executable: str, meanings: Mapping[str, str]) -> LaunchDescription:
    """Return the launch description of a node, with a launch argument for each parameter.

    meanings maps each parameter's name to its help text.
    """
    return _description(
        meanings, lambda context: [_node(executable, _given_arguments(context, meanings))]
    )


def bridge_description(executable: str, kind: type[Settings]) -> LaunchDescription:
    """Return the launch description of a bridge node whose settings class is kind.

    An argument that is left empty is not passed to the node, so the config file's value applies.
    """
    meanings = kind.meanings()
    meanings["objects_definition_file"] = (
        "JSON file of the vehicles and sensors to spawn, or none (default: the packaged rig)"
    )

    def start(context: LaunchContext) -> list[Any]:
        arguments, rig = context.launch_configurations, str(packaged_rig())
        points = (name for name in arguments if name.startswith(SPAWN_POINT))
        given = _given_arguments(context, [*meanings, *points])
        # Warnings are dropped here, as the node will log them.
        settings = load_settings(kind, given, lambda _: None, objects_definition_file=rig)
        if settings.objects_definition_file == rig:
            given["objects_definition_file"] = rig
        actions = []
        if Value(arguments["embedded"], "argument", "embedded").boolean():
            given["host"] = "127.0.0.1"
            actions.append(
                _simulator(port=settings.port, **_given_arguments(context, _SIMULATOR_OPTIONS))
            )
        try:
            actions += _rviz(arguments, settings.config)
        except UserError as error:  # The arguments may be inherited from a file that has its own.
            get_logger("carla_bridge").warning(f"RViz is not started: {error}")
        return [*actions, _node(executable, given, on_exit=[Shutdown()])]

    own = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, default, meaning in (
            ("embedded", "false", "Start the embedded simulator"),
            ("rviz", "false", "Start RViz, and the node that publishes the lanes for it"),
            ("rviz_config", str(packaged_config() / "ego_vehicle.rviz"), "RViz's layout file"),
        )
    ]
    return scoped(*own, *_description(meanings | _SIMULATOR_OPTIONS, start).entities)


def official_description(
    defaults: Mapping[str, object], *actions: Any, **described: str
) -> LaunchDescription:
    """Return a launch description with the arguments of one of the official bridge's files.

    defaults maps each argument to its default, and described adds help texts. The arguments are not
    scoped, because users' launch files rely on the official ones being visible outside.
    """
    meanings = {name: field.metadata["meaning"] for name, field in Settings.parameters().items()}
    meanings |= {"role_name": "Name of the ego vehicle", **described}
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
    """Return an action that starts a node of one of the packages with official names.

    The launch arguments named in passed become its parameters. "{role_name}" in name is replaced by
    that argument. files are parameter files in the package's share folder. With ends_launch, the
    launch shuts down when the node exits.
    """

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
    """Return an action that includes a launch file from the top of a package's share folder."""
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
        # Write the parameter file here. launch would write y, 08 and 1e3 without quotes, and ROS
        # would read them as true, 8.0 and 1000.0.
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


def _rviz(arguments: Mapping[str, str], config: str) -> list[Node]:
    if not Value(arguments["rviz"], "argument", "rviz").boolean():
        return []
    layout = arguments["rviz_config"]
    if "rviz2" not in get_packages_with_prefixes():
        raise UserError("rviz:=true needs RViz: sudo apt install ros-$ROS_DISTRO-rviz2")
    if not Path(layout).expanduser().is_file():
        raise UserError(f"rviz_config: there is no file {layout}")
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(Path(layout).expanduser())],
        parameters=[{"use_sim_time": True}],
    )
    return [_node("lane_markers", {"config": config or "none"}), rviz]


def _simulator(**options: object) -> ExecuteProcess:
    # Ctrl-C reaches both processes at once. The simulator lingers, because the bridge needs it for
    # cleaning up.
    flags = [
        f"--{name}={value}"
        for name, value in {"linger": _SIMULATOR_LINGER_SECONDS, **options}.items()
    ]
    command = [sys.executable, "-m", "carla_bridge.simulator", *flags]
    return ExecuteProcess(cmd=command, name="simulator", output="screen", on_exit=Shutdown())
