"""Reads spawn files in three layouts.

- The official ROS bridge's layout has a list "objects".
- The layout of CARLA's native ROS 2 interface is a single object with a "type" and an "id".
- The older layout has only a list "sensors", and implies a vehicle that carries them.
"""

from collections.abc import Iterable
from pathlib import Path

from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import suggestion
from carla_bridge.convert.axes import mirror_spawn_point
from carla_bridge.settings.parameters import MAX_COORDINATE, SpawnPoint
from carla_bridge.settings.routing import read_frame
from carla_bridge.spawn.attributes import with_current_names
from carla_bridge.spawn.entry import ORIGIN, SpawnEntry, is_pseudo, is_sensor
from carla_bridge.tree.pseudo import PSEUDO_TYPES

POSE_KEYS = ("x", "y", "z", "roll", "pitch", "yaw")
CHILD_KEYS = ("sensors", "attached_objects")
ENTRY_KEYS = ("type", "id", "spawn_point", "attributes", "frame_id", "optional", *CHILD_KEYS)
FAMILIES = ("vehicle", "walker", "static", "sensor", "actor.pseudo")
MAX_SENSORS = 2000
"""The limit for one file. Each sensor has its own topics, and DDS slows down with the square of
their number."""
IMPLIED_VEHICLE = "vehicle.tesla.model3"
"""The vehicle that carries the older layout's sensors, unless vehicle_filter names another."""


def read_spawn_file(path: Path, warn: Warn) -> tuple[SpawnEntry, ...]:
    """Validate a whole file and return its top-level entries."""
    return read_entries(read_document(path, warn), str(path), warn)


def read_entries(document: object, source: str, warn: Warn) -> tuple[SpawnEntry, ...]:
    """Validate an already parsed spawn file and return its top-level entries."""
    return _Reader(warn).file(Value(document, source))


def attribute_text(name: str, value: Value) -> str:
    """Return an attribute's value in a canonical spelling.

    For example, 90, 90.0 and "90" all give "90", and true and "True" both give "true".
    """
    text = value.text()
    if name in ("role_name", "ros_name"):
        return text
    if value.is_number():
        return repr(value.number()).removesuffix(".0")
    return text.lower() if text.lower() in ("true", "false") else text


class _Reader:
    """The parser for one spawn file. It counts the sensors, to enforce MAX_SENSORS."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._sensor_count = 0

    def file(self, document: Value) -> tuple[SpawnEntry, ...]:
        keys = document.mapping()
        if "objects" not in keys and {"type", "id"} & keys.keys():
            return self._entries([document], attached=False)
        layout = next((key for key in ("objects", "sensors") if key in keys), None)
        if layout is None:
            found = f', but it has "{next(iter(keys))}"' if keys else ""
            raise document.error(f'a spawn file needs a list "objects"{found}')
        self._warn_of_unknown_keys(document.where, keys, [layout])
        if layout == "objects":
            return self._entries(keys[layout].items(), attached=False)
        sensors = self._entries(keys[layout].items(), attached=True)
        where = document.where
        return (SpawnEntry(IMPLIED_VEHICLE, "ego_vehicle", where, children=sensors, optional=True),)

    def _entries(self, values: Iterable[Value], *, attached: bool) -> tuple[SpawnEntry, ...]:
        entries: dict[tuple[str, str], SpawnEntry] = {}
        for value in values:
            entry = self._entry(value, attached=attached)
            self._sensor_count += entry.is_sensor
            if self._sensor_count > MAX_SENSORS:
                raise value.error(f"more than the limit of {MAX_SENSORS} sensors in one file")
            if entry.is_pseudo and entry.type not in PSEUDO_TYPES:
                advice = suggestion(entry.type, PSEUDO_TYPES, closeness=0.9)
                self._warn(f'{entry.where}: skipped the unknown "{entry.type}"{advice}')
            elif not entry.type.startswith(FAMILIES):
                self._warn(
                    f'{entry.where}: skipped "{entry.type}"{suggestion(entry.type, FAMILIES)}'
                )
            elif entries.setdefault((entry.type, entry.id), entry) is not entry:
                self._warn(f"{entry.where}: skipped, as it repeats an earlier type and id")
        return tuple(entries.values())

    def _entry(self, value: Value, *, attached: bool) -> SpawnEntry:
        keys = value.mapping()
        for required in ("type", "id"):
            if required not in keys or keys[required].raw is None:
                raise value.error(f'"{required}" is missing')
        type_id, name = keys["type"].text(), keys["id"].text()
        where = f'{value.where} ("{name}")'
        if not type_id:
            raise keys["type"].expected("a blueprint id")
        if type_id in PSEUDO_TYPES and PSEUDO_TYPES[type_id].needs_parent and not attached:
            raise value.error(f'{type_id} needs a parent; move it into a parent\'s "sensors"')
        other_keys = {
            key: item for key, item in keys.items() if key not in (*ENTRY_KEYS, *POSE_KEYS)
        }
        if is_pseudo(type_id) or not is_sensor(type_id):
            self._warn_of_unknown_keys(where, other_keys, ENTRY_KEYS)
            other_keys = {}
        # No attribute is a list or a mapping, so such a key must be a misspelt entry key.
        nested = [key for key, item in other_keys.items() if isinstance(item.raw, dict | list)]
        self._warn_of_unknown_keys(where, nested, ENTRY_KEYS)
        given = {key: item for key, item in other_keys.items() if key not in nested}
        given |= keys["attributes"].mapping() if "attributes" in keys else {}
        children = [child for key in CHILD_KEYS if key in keys for child in keys[key].items()]
        if children and is_pseudo(type_id):
            raise value.error("nothing can be attached to a pseudo sensor")
        texts = {key: attribute_text(key, item) for key, item in given.items()}
        return SpawnEntry(
            type_id,
            name,
            where,
            pose=() if is_pseudo(type_id) else self._pose(value, type_id, attached=attached),
            attributes=dict(sorted(with_current_names(type_id, texts).items())),
            frame_id=read_frame(keys["frame_id"]) if "frame_id" in keys else "",
            children=self._entries(children, attached=True),
            is_from_file=True,
            optional="optional" in keys and keys["optional"].boolean(),
        )

    def _pose(self, entry: Value, type_id: str, *, attached: bool) -> SpawnPoint:
        keys = entry.mapping()
        inline_keys = [key for key in POSE_KEYS if key in keys]
        if "spawn_point" in keys and keys["spawn_point"].raw is not None:
            self._warn_of_unknown_keys(entry.where, inline_keys, ["spawn_point"])
            self._warn_of_unknown_keys(
                keys["spawn_point"].where, keys["spawn_point"].mapping(), POSE_KEYS
            )
            return _read_pose(keys["spawn_point"], needs_position=not attached)
        if inline_keys:  # Only the older layout has these, and it uses CARLA's axes.
            return mirror_spawn_point(_read_pose(entry, needs_position=not attached))
        if not attached and is_sensor(type_id):
            raise entry.error(
                '"spawn_point" is missing; a sensor without a parent needs x, y and z'
            )
        return ORIGIN if attached else ()

    def _warn_of_unknown_keys(self, where: str, keys: Iterable[str], known: Iterable[str]) -> None:
        for key in keys:
            if key not in known:
                self._warn(f'{where}: ignored the key "{key}"{suggestion(key, known)}')


def _read_pose(holder: Value, *, needs_position: bool) -> SpawnPoint:
    """Return x, y, z, roll, pitch and yaw. Missing ones are 0, unless the position is needed."""
    keys = holder.mapping()
    for key in POSE_KEYS[:3] if needs_position else ():
        if key not in keys:
            raise holder.error(f'"{key}" is missing; a position in the map needs x, y and z')
    limit = MAX_COORDINATE
    return tuple(keys[key].number(-limit, limit) if key in keys else 0.0 for key in POSE_KEYS)
