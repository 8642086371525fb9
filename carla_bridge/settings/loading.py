"""Merges the command line, the config file and the defaults, in that order of precedence."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import suggestion
from carla_bridge.common.parameters import ROS_OWN
from carla_bridge.common.share import packaged_config, packaged_rig
from carla_bridge.outbox.routing import Routing
from carla_bridge.settings.overrides import read_overrides
from carla_bridge.settings.parameters import Settings, optional_text, read_spawn_point
from carla_bridge.settings.routing import read_frames, read_topics
from carla_bridge.settings.sensors import SensorRules, read_sensors

Kind = TypeVar("Kind", bound=Settings)

SECTIONS = ("topics", "frames", "sensors", "qos_overrides")
SPAWN_POINT = "spawn_point_"


def load_settings(
    kind: type[Kind], given: Mapping[str, object], warn: Warn, **defaults: object
) -> Kind:
    """Validate the given parameters and the config file that they name, and return the settings.

    kind is the Settings class to return. Keyword arguments replace its default values.
    """
    known = [*kind.parameters(), *SECTIONS]
    values = Value(defaults, "default").mapping()
    command_line = Value(_nested(given), "parameter").mapping()
    config = optional_text(command_line["config"]) if "config" in command_line else kind.config
    shipped: dict[str, Value] = {}
    if config:
        path = config_path(config)
        from_file = _read_config(path, known, warn)
        from_file |= _found_beside(path, from_file, kind)
        values |= from_file
        shipped = from_file if path.resolve().parent == _shipped_folder() else {}
    for name, value in command_line.items():
        if name in known or name.startswith(SPAWN_POINT):
            values[name] = _merged(value, values.get(name)) if name in SECTIONS else value
        elif name not in ROS_OWN:  # A parameter file can be meant for other nodes too.
            warn(f'Unknown parameter "{name}"{suggestion(name, known)}')
    routing, sensors = _rules(values)
    settings = kind(
        spawn_points={
            name.removeprefix(SPAWN_POINT): read_spawn_point(value)
            for name, value in values.items()
            if name.startswith(SPAWN_POINT)
        },
        routing=routing,
        sensors=sensors,
        shipped_rules=frozenset(
            (name, key) for name in SECTIONS if name in shipped for key in shipped[name].mapping()
        ),
    ).updated(values)
    if settings.ticks and not settings.fixed_delta_seconds:
        warn("fixed_delta_seconds is 0, so each frame's length will depend on the wall clock")
    return settings


def load_rules(config: str, warn: Warn) -> tuple[Routing, SensorRules]:
    """Return a config file's rules for topics, frames and sensors. config may be empty.

    The file's parameters are not read, so it may be meant for any of the bridge's nodes.
    """
    path = config_path(config)
    return _rules(
        _unwrapped(Value(read_document(path, warn), str(path))).mapping() if config else {}
    )


def _rules(values: Mapping[str, Value]) -> tuple[Routing, SensorRules]:
    topics, frames, sensors, overrides = (values.get(name, Value(None, "")) for name in SECTIONS)
    routing = Routing(read_topics(topics), read_frames(frames), read_overrides(overrides))
    return routing, read_sensors(sensors)


def config_path(name: str) -> Path:
    """Return the path of a config file. If no such file exists, look among the shipped ones."""
    given, shipped = Path(os.path.expanduser(name)), packaged_config() / name
    return shipped if not given.exists() and shipped.is_file() else given


def _shipped_folder() -> Path:
    """Return the real folder of the shipped config files.

    It is found through a file, because colcon's --symlink-install links the files and not their
    folder.
    """
    return packaged_rig().resolve().parent


def _read_config(path: Path, known: list[str], warn: Warn) -> dict[str, Value]:
    document = _unwrapped(Value(read_document(path, warn), str(path)))
    points = [key for key in document.mapping() if key.startswith(SPAWN_POINT)]
    values = document.mapping([*known, *points, *ROS_OWN])
    if "config" in values:
        raise values["config"].error("a config file cannot name another; merge them")
    return values


def _found_beside(config: Path, values: dict[str, Value], kind: type[Settings]) -> dict[str, Value]:
    """Return the parameters that name an input beside the config file, with that input's path.

    This lets such inputs be found from any working directory.
    """
    found = {}
    for name, is_there in kind.inputs.items():
        if name in values and values[name].text():
            beside = config.parent / values[name].text()
            if is_there(beside):
                found[name] = Value(str(beside), values[name].source, name)
    return found


def _unwrapped(document: Value) -> Value:
    """Return the content of a ROS parameter file, or a plain file as it is."""
    nodes = [
        entry
        for entry in document.mapping().values()
        if isinstance(entry.raw, dict) and "ros__parameters" in entry.raw
    ]
    if not nodes:
        return document
    if len(document.mapping()) > 1:
        raise document.error("keep one node's ros__parameters in this file, and nothing beside it")
    return nodes[0].mapping(["ros__parameters"])["ros__parameters"]


def _nested(given: Mapping[str, object]) -> dict[str, Any]:
    """Undo the flattening by which --params-file turns sections into names with dots."""
    result: dict[str, Any] = {}
    for name, value in given.items():
        *parents, leaf = _split(name)
        level = result
        for parent in parents:
            if not isinstance(level.get(parent), dict):
                level[parent] = {}
            level = level[parent]
        level[leaf] = value
    return result


def _split(name: str) -> list[str]:
    if not name.startswith("sensors."):
        return [name] if name.startswith(SPAWN_POINT) else name.split(".")
    # The keys of the sensors section can contain dots themselves.
    key, found, suffix = name.removeprefix("sensors.").partition(".topics.")
    return ["sensors", key, "topics", suffix] if found else ["sensors", *key.rsplit(".", 1)]


def _merged(first: Value, second: Value | None) -> Value:
    """Merge two sections. The first's entries come first, and replace those with the same key."""
    if second is None:
        return first
    entries = first.mapping() | second.mapping() | first.mapping()
    source = f"{first.source} or {second.source}"
    return Value({key: value.raw for key, value in entries.items()}, source, first.key)
