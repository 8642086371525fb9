"""carla-bridge check: validates a config file, a spawn file, a map or a route file.

It needs no server. It prints the file as the bridge understands it, or a summary, as YAML.
"""

import argparse
import fnmatch
import logging
import sys
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from carla_bridge.adapters.autoware.sensor_kit import load_rig_with_kit
from carla_bridge.adapters.autoware.settings import AutowareSettings, is_for_autoware
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.common.documents.reading import read_document, read_map
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, exit_status, suggestion
from carla_bridge.common.log import Log
from carla_bridge.common.progress import showing_progress
from carla_bridge.common.runtime.installation import load_node_adapters
from carla_bridge.node.components import BridgePlan, dry_run
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.ignored import ignored_content
from carla_bridge.opendrive.isolation import repair_and_sample_safely
from carla_bridge.opendrive.repair import read_repaired
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import SPAWN_POINT, config_path
from carla_bridge.simulator.blueprints import BLUEPRINTS
from carla_bridge.spawn.attributes import checked
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import POSE_KEYS
from carla_bridge.spawn.rig import load_rig
from carla_bridge.tools.cli.check_routes import add_route_options, check_routes, is_route_file

_ATTRIBUTE_TYPES = {bool: "Bool", int: "Int", float: "Float"}


def _is_spawn_file(path: Path) -> bool:
    """Return True if the file looks like a spawn file and not like a config file."""
    document = read_document(path, lambda warning: None)
    if not isinstance(document, dict):
        return path.suffix.lower() == ".json"
    known = {*Settings.parameters(), "topics", "frames", "qos_overrides", "/**"}
    if {"objects", "type"} & document.keys() or isinstance(document.get("sensors"), list):
        return True
    return path.suffix.lower() == ".json" and not {*known, "sensors"} & document.keys()


def _without_empty(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if value is False or value}


def _describe_entry(entry: SpawnEntry) -> dict[str, Any]:
    details = {
        "spawn_point": dict(zip(POSE_KEYS, entry.pose, strict=False)),
        "frame_id": entry.frame_id,
        "optional": entry.optional or None,
        "attributes": entry.attributes,
        "attached_objects" if entry.is_sensor else "sensors": list(
            map(_describe_entry, entry.children)
        ),
    }
    return {"type": entry.type, "id": entry.id, **_without_empty(details)}


def _describe_config(settings: Settings) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in settings.parameters() if name != "config"}
    for name, field in settings.parameters().items():
        if name not in Settings.parameters() and values[name] == field.default:
            del values[name]  # Only an adapter's node accepts this parameter.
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


def _check_attributes(entries: Iterable[SpawnEntry], log: Log) -> None:
    """Check the entries' blueprints and attributes, and those of their children.

    There is no server to ask, so the embedded simulator's blueprints are used in place of those of
    CARLA 0.9.16.
    """
    for entry in entries:
        matches = (
            [entry.type] if entry.type in BLUEPRINTS else fnmatch.filter(BLUEPRINTS, entry.type)
        )
        if not matches and entry.is_sensor and not entry.is_pseudo:
            advice = suggestion(entry.type, BLUEPRINTS)
            log.warn(
                f'{entry.where}: the embedded simulator has no "{entry.type}", so it needs a '
                f"server that does{advice}"
            )
        # A real server has many more vehicles and walkers, whose attributes have the same types.
        family = matches or fnmatch.filter(BLUEPRINTS, f"{entry.type.rpartition('.')[0]}.*")
        known = {key: value for each in family for key, value in BLUEPRINTS[each].items()}
        if not known and entry.type.startswith("vehicle"):
            known = {"color": ""}
        for name, text in entry.attributes.items():
            if name in known:
                attribute_type = (
                    "RGBColor"
                    if name == "color"
                    else _ATTRIBUTE_TYPES.get(type(known[name]), "String")
                )
                checked(attribute_type, Value(text, entry.where, name))
            elif matches:
                log.warn(f'{entry.where}: unknown attribute "{name}"{suggestion(name, known)}')
        _check_attributes(entry.children, log)


def _check_map(path: Path, log: Log) -> dict[str, Any]:
    changes: list[str] = []
    text = read_map(path)
    try:
        text, (lanes, lights) = repair_and_sample_safely(text, changes.append)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    finally:
        for change in changes:
            log.warn(f"{path}: {change}")
    driving = [lane for lane in lanes if lane.type == "Driving"]
    return {
        "roads": len({lane.key[0] for lane in lanes}),
        "junctions": len({lane.junction for lane in lanes} - {None}),
        "driving_lane_metres": round(sum(lane.length for lane in driving)),
        "traffic_lights": len(lights),
        "kinds_of_change": len(changes),
        "ignored": ignored_content(Document(text).root),
    }


def _check_settings(name: str, log: Log) -> dict[str, Any]:
    is_spawn_file = _is_spawn_file(config_path(name))
    given = {"objects_definition_file" if is_spawn_file else "config": name}
    settings: Settings
    if not is_spawn_file and is_for_autoware(name):
        settings = load_settings(AutowareSettings, given, log.warn)
        rig, _ = load_rig_with_kit(settings, log.warn)
    else:
        settings = load_settings(MoraiSettings, given, log.warn)
        rig = load_rig(settings, log.warn)
    _check_attributes(rig.entries, log)
    dry_run(BridgePlan(settings, rig, adapters=load_node_adapters()), log)
    if settings.town.lower().endswith(".xodr") and not settings.passive:
        read_repaired(Path(settings.town), log.warn)
    if settings.record:
        Recorder(settings.record, settings.record_topics, log)  # This only validates the options.
    if is_spawn_file:
        return {"objects": list(map(_describe_entry, rig.entries))}
    return _describe_config(settings)


def _check(options: argparse.Namespace) -> None:
    name = options.file
    logging.basicConfig(format="warning: %(message)s")
    log = Log(logging.getLogger())
    with showing_progress(partial(print, file=sys.stderr), lambda: f"Checking {name}"):
        if is_route_file(name):
            check_routes(Path(name), options.map, options.maps, log.warn)
            return
        if options.map or options.maps:
            raise UserError("--map and --maps are for a route file, whose name ends in .xml")
        is_map = name.lower().endswith(".xodr")
        text = yaml.dump(
            _check_map(Path(name), log) if is_map else _check_settings(name, log),
            Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=False if is_map else None,
            width=100,
        )
    sys.stdout.write(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="carla-bridge check",
        description="Validate a file without a CARLA server. Print the settings or objects as the "
        "bridge understands them, a summary of the map, or each route's length, as YAML.",
    )
    parser.add_argument(
        "file", help="a YAML config file, a JSON spawn file, an OpenDRIVE map or an XML route file"
    )
    add_route_options(parser)
    sys.exit(exit_status(lambda: _check(parser.parse_args())))
