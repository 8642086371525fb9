"""carla-bridge check: validates a config or spawn file and prints what it means."""

import argparse
import logging
import sys
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from carla_bridge.documents.reading import read_document
from carla_bridge.errors import exit_status, suggestion
from carla_bridge.log import Log
from carla_bridge.morai.settings import MoraiSettings
from carla_bridge.node.wiring import Plan, rehearse
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT, config_path
from carla_bridge.simulator.blueprints import BLUEPRINTS
from carla_bridge.spawn.entry import Entry
from carla_bridge.spawn.files import POSE_KEYS
from carla_bridge.spawn.rig import load_rig


def _is_spawn_file(path: Path) -> bool:
    document = read_document(path, lambda warning: None)
    if not isinstance(document, dict):
        return path.suffix.lower() == ".json"
    known = {*Settings.parameters(), "topics", "frames", "qos_overrides", "/**"}
    if {"objects", "type"} & document.keys() or isinstance(document.get("sensors"), list):
        return True
    return path.suffix.lower() == ".json" and not {*known, "sensors"} & document.keys()


def _without_empty(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if value is False or value}


def _described_entry(entry: Entry) -> dict[str, Any]:
    details = {
        "spawn_point": dict(zip(POSE_KEYS, entry.pose, strict=False)),
        "frame_id": entry.frame_id,
        "attributes": entry.attributes,
        "attached_objects" if entry.is_sensor else "sensors": list(
            map(_described_entry, entry.children)
        ),
    }
    return {"type": entry.type, "id": entry.id, **_without_empty(details)}


def _described_config(settings: Settings) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in settings.parameters() if name != "config"}
    for name, field in MoraiSettings.parameters().items():
        if name not in Settings.parameters() and values[name] == field.default:
            del values[name]  # Only the morai node takes these.
    values |= {SPAWN_POINT + key: pose for key, pose in settings.spawn_points.items()}
    sections: dict[str, Any] = {
        "topics": {
            pattern.text: _without_empty(asdict(replace(rule, source="")))
            for pattern, rule in settings.routing.topics.entries
        },
        "frames": {pattern.text: name for pattern, name in settings.routing.frames.entries},
        "sensors": {pattern.text: options for pattern, options in settings.sensors.entries},
        "qos_overrides": {},
    }
    for (topic, role), policies in settings.routing.overrides.items():
        sections["qos_overrides"].setdefault(topic, {})[role] = policies
    return values | _without_empty(sections)


def _warn_of_attributes(entries: Iterable[Entry], log: Log) -> None:
    """With no server to ask, the embedded simulator's blueprints stand for CARLA 0.9.16's."""
    for entry in entries:
        known = BLUEPRINTS.get(entry.type, entry.attributes)
        for name in entry.attributes:
            if name not in known:
                log.warn(f'{entry.where}: unknown attribute "{name}"{suggestion(name, known)}')
        _warn_of_attributes(entry.children, log)


def _check(name: str) -> None:
    logging.basicConfig(format="warning: %(message)s")
    log, is_spawn_file = Log(logging.getLogger()), _is_spawn_file(config_path(name))
    given = {"objects_definition_file" if is_spawn_file else "config": name}
    settings = load_settings(MoraiSettings, given, log.warn)
    rig = load_rig(settings, log.warn)
    _warn_of_attributes(rig.entries, log)
    rehearse(Plan(settings, rig), log)
    if is_spawn_file:
        meaning = {"objects": list(map(_described_entry, rig.entries))}
    else:
        meaning = _described_config(settings)
    yaml.safe_dump(
        meaning, sys.stdout, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="carla-bridge check",
        description="Validate a config or spawn file, without a server, and print what it means.",
    )
    parser.add_argument("file", help="a YAML config file or a JSON spawn file")
    sys.exit(exit_status(lambda: _check(parser.parse_args().file)))
