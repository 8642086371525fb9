"""Finds the actor in the world that an entry describes."""

import fnmatch

import carla

from carla_bridge.spawn.entry import SpawnEntry

ByName = dict[str | None, list[carla.Actor]]
"""Actors by their role names."""


def describes(entry: SpawnEntry, role_name: str | None, type_id: str) -> bool:
    """Tell whether a name and type are an entry's. For a vehicle, any vehicle's type will do."""
    pattern = entry.type if entry.is_sensor else f"{entry.type.partition('.')[0]}*"
    return role_name == entry.id and fnmatch.fnmatch(type_id, pattern)


def matches(actor: carla.Actor, entry: SpawnEntry, parent_id: int) -> bool:
    """Tell whether an entry under some parent describes an actor."""
    if not describes(entry, actor.attributes.get("role_name"), actor.type_id):
        return False
    parent = actor.parent
    return (parent.id if parent else 0) == parent_id


def find_match(actors: ByName, entry: SpawnEntry, parent_id: int) -> carla.Actor | None:
    """Return the first actor that matches."""
    return next(
        (actor for actor in actors.get(entry.id, ()) if matches(actor, entry, parent_id)), None
    )
