"""Reads MORAI's scenario files, and spawn files as scenarios."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from carla_bridge.adapters.ego.pedals import TOP_SPEED, Gear
from carla_bridge.adapters.morai.conventions import ASSETS, KMH
from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.settings.parameters import MAX_COORDINATE, SpawnPoint
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import read_spawn_file


class ActorGroup(Enum):
    """A group of a scenario's actors. The value is the request's flag that loads the group."""

    EGO = "load_ego_vehicle_data"
    VEHICLES = "load_surrounding_vehicle_data"
    PEDESTRIANS = "load_pedestrian_data"
    OBSTACLES = "load_obstacle_data"


_LISTS = {
    "vehicleList": ActorGroup.VEHICLES,
    "pedestrianList": ActorGroup.PEDESTRIANS,
    "objectList": ActorGroup.OBSTACLES,
}
_FAMILIES = {"vehicle": ActorGroup.VEHICLES, "walker": ActorGroup.PEDESTRIANS}
_UNSUPPORTED = ("spawnPointList", "waypointDataList", "shadedAreaList")


@dataclass(frozen=True)
class MotionScript:
    """The settings for an actor's own motion, in m/s and metres. A distance of 0 means no limit."""

    speed: float = 0.0
    active_distance: float = 0.0
    """The actor waits until the ego is within this distance."""
    moving_distance: float = 0.0
    loop: bool = False


@dataclass(frozen=True)
class ScenarioActor:
    """One actor of a scenario."""

    part: ActorGroup
    entry: SpawnEntry
    is_morai: bool = False
    """True if the pose is in MORAI's convention: the ego's rear axle, or the ground beneath any
    other actor."""
    speed: float = 0.0
    gear: Gear | None = None
    script: MotionScript = MotionScript()


def read_scenario(
    path: Path, assets: Mapping[str, str], ego_names: Collection[str], warn: Warn
) -> list[ScenarioActor]:
    """Validate a whole file and return its actors. assets maps a DataID to a blueprint."""
    keys = Value(read_document(path, warn), str(path)).mapping()
    if not keys.keys() & {"egoVehicle", *_LISTS}:
        return [
            ScenarioActor(_group_of(entry, ego_names), entry)
            for entry in read_spawn_file(path, warn)
        ]
    for name in _UNSUPPORTED:
        if name in keys and keys[name].raw:
            warn(f"{keys[name].where}: ignored, as CARLA has nothing like it")
    actors = (
        [_read_ego(keys["egoVehicle"])] if "egoVehicle" in keys and keys["egoVehicle"].raw else []
    )
    for name, group in _LISTS.items():
        for index, value in enumerate(keys[name].items() if name in keys else ()):
            fields = value.mapping()
            asset = fields["DataID"].text() if "DataID" in fields else ""
            number = fields["UNIQUEID"].integer() if "UNIQUEID" in fields else index
            label = f"{name.removesuffix('List')}_{number}"
            type_id, is_default = assets.get(asset, ASSETS[name]), asset not in assets
            entry = SpawnEntry(type_id, label, value.where, _pose(value), optional=is_default)
            actors.append(_read_other(group, entry, fields, warn))
    return actors


def _group_of(entry: SpawnEntry, ego_names: Collection[str]) -> ActorGroup:
    group = _FAMILIES.get(entry.type.partition(".")[0], ActorGroup.OBSTACLES)
    return ActorGroup.EGO if group is ActorGroup.VEHICLES and entry.id in ego_names else group


def _read_ego(value: Value) -> ScenarioActor:
    fields = value.mapping()
    entry = SpawnEntry("", "", value.where, _pose(value))
    start = fields["initPosition"].mapping() if "initPosition" in fields else {}
    speed = _speed(fields, "currentVelocity")
    return ScenarioActor(
        ActorGroup.EGO, entry, True, speed, _gear(start["gear"]) if "gear" in start else None
    )


def _gear(value: Value) -> Gear:
    if value.is_number():
        return Gear(value.integer(min(Gear), max(Gear)))
    names = {word: gear for gear in Gear for word in (gear.name.lower(), gear.name[0].lower())}
    return names[value.choice(names)]


def _read_other(
    group: ActorGroup, entry: SpawnEntry, fields: dict[str, Value], warn: Warn
) -> ScenarioActor:
    scale = fields["scale"].mapping() if "scale" in fields else {}
    unsupported = {
        "scale": any(scale[axis].number() != 1 for axis in "xyz" if axis in scale),
        "moveSpeed": _number(fields, "moveSpeed"),
        "isWaypointMode": _flag(fields, "isWaypointMode"),
    }
    for name in filter(unsupported.get, unsupported):
        warn(f"{fields[name].where}: ignored, as CARLA has nothing like it")
    script = MotionScript(
        _speed(fields, "desiredVelocity" if group is ActorGroup.VEHICLES else "speed"),
        _number(fields, "activeDistance"),
        _number(fields, "movingDistance"),
        _flag(fields, "loop"),
    )
    return ScenarioActor(group, entry, True, _speed(fields, "currentVelocity"), script=script)


def _pose(actor: Value) -> SpawnPoint:
    holder = actor.mapping().get("initPosition", actor)
    fields = holder.mapping()
    mode = fields.get("initPositionMode")
    if mode and mode.text().lower() != "absolute":
        raise mode.expected('"Absolute", as links belong to MORAI\'s maps')
    if "pos" not in fields:
        raise holder.error('"pos" is missing')
    position, limit = fields["pos"].mapping(), MAX_COORDINATE
    rotation = fields["rot"].mapping() if "rot" in fields else {}
    numbers = []
    for axis in "xyz":
        given = position.get(axis) or position.get(f"_{axis}")
        if given is None:
            raise fields["pos"].error(f'"{axis}" is missing')
        numbers.append(given.number(-limit, limit))
    angles = (rotation.get(name, Value(0, "")) for name in ("roll", "pitch", "yaw"))
    return (*numbers, *(angle.number(-limit, limit) for angle in angles))


def _number(fields: dict[str, Value], name: str) -> float:
    return fields[name].number(0) if name in fields else 0.0


def _speed(fields: dict[str, Value], name: str) -> float:
    return fields[name].number(0, TOP_SPEED * KMH) / KMH if name in fields else 0.0


def _flag(fields: dict[str, Value], name: str) -> bool:
    return name in fields and fields[name].boolean()
