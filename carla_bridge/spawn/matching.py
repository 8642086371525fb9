"""Finds the actor in the world that an entry describes."""

import fnmatch

import carla

from carla_bridge.spawn.entry import SpawnEntry

ByName = dict[str | None, list[carla.Actor]]
"""Actors, grouped by role name."""


def describes(entry: SpawnEntry, role_name: str | None, type_id: str) -> bool:
    """Return True if a role name and a type fit an entry.

    A sensor's type must match. Otherwise only the family must, so any vehicle fits a vehicle entry.
    """
    pattern = entry.type if entry.is_sensor else f"{entry.type.partition('.')[0]}*"
    return role_name == entry.id and fnmatch.fnmatch(type_id, pattern)


def matches(actor: carla.Actor, entry: SpawnEntry, parent_id: int) -> bool:
    """Return True if an actor fits an entry and has the given parent. An id of 0 means none."""
    if not describes(entry, actor.attributes.get("role_name"), actor.type_id):
        return False
    parent = actor.parent
    return (parent.id if parent else 0) == parent_id


def find_match(actors: ByName, entry: SpawnEntry, parent_id: int) -> carla.Actor | None:
    """Return the first actor that matches an entry and has the given parent, or None."""
    return next(
        (actor for actor in actors.get(entry.id, ()) if matches(actor, entry, parent_id)), None
    )
