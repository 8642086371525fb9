"""Loads the spawn file, and applies the parameters that override parts of it."""

from dataclasses import dataclass, replace

from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import suggestion
from carla_bridge.settings import Settings
from carla_bridge.settings.loading import config_path
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import read_spawn_file


@dataclass(frozen=True)
class Rig:
    """The entries to spawn, and the role names that make a vehicle an ego."""

    entries: tuple[SpawnEntry, ...]
    ego_names: frozenset[str]


def load_rig(settings: Settings, warn: Warn) -> Rig:
    """Read the spawn file, if there is one, and apply the parameters to its entries.

    role_name, vehicle_filter and spawn_point change one ego. spawn_point_<id> moves any top-level
    entry that is not a sensor.
    """
    name = settings.objects_definition_file
    entries = list(read_spawn_file(config_path(name), warn)) if name else []
    named = {*settings.ego_vehicle_role_name, *filter(None, [settings.role_name])}

    def is_ego(entry: SpawnEntry) -> bool:
        return entry.type.startswith("vehicle") and (bool(entry.children) or entry.id in named)

    egos = [index for index, entry in enumerate(entries) if is_ego(entry)]
    if egos:
        chosen = next((index for index in egos if entries[index].id == settings.role_name), egos[0])
        ego = entries[chosen]
        entries[chosen] = replace(
            ego,
            id=settings.role_name or ego.id,
            type=settings.vehicle_filter or ego.type,
            optional=ego.optional and not settings.vehicle_filter,
            pose=settings.spawn_point or ego.pose,
        )
    movable = {entry.id: index for index, entry in enumerate(entries) if not entry.is_sensor}
    for key, pose in settings.spawn_points.items():
        if pose and key in movable:
            entries[movable[key]] = replace(entries[movable[key]], pose=pose)
        elif pose:
            warn(f'spawn_point_{key}: the spawn file has no "{key}"{suggestion(key, movable)}')
    return Rig(tuple(entries), frozenset(named | {each.id for each in entries if is_ego(each)}))
