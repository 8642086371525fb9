"""Turns a spawn entry into a blueprint that the connected server accepts."""

import fnmatch
import random
from collections.abc import Iterable

import carla

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.log import Log
from carla_bridge.spawn.attributes import checked
from carla_bridge.spawn.entry import SpawnEntry

NO_BLUEPRINT = "this server has no blueprint"
_SUBSTITUTES = {
    "vehicle": ("vehicle.lincoln.mkz", "vehicle.lincoln.mkz*", "vehicle.*"),
    "walker": ("walker.pedestrian.*",),
}
"""The patterns for substitute blueprints, in order of preference. Every release of CARLA has a
Lincoln, under one name or another."""


def substitute_for(type_id: str, offered: Iterable[str]) -> str:
    """Return the id of an offered blueprint that can replace a vehicle or walker, or ""."""
    ids = sorted(offered)
    patterns = _SUBSTITUTES.get(type_id.partition(".")[0], ())
    return next((found for pattern in patterns for found in fnmatch.filter(ids, pattern)), "")


class Blueprints:
    """The server's blueprint library."""

    def __init__(self, world: carla.World, log: Log) -> None:
        self._library = world.get_blueprint_library()
        self._log = log
        self.ids = sorted(blueprint.id for blueprint in self._library)

    def matching(self, pattern: str) -> list[str]:
        """Return the ids of the blueprints whose id or one of whose tags matches a pattern."""
        return sorted(blueprint.id for blueprint in self._library.filter(pattern))

    def named(self, pattern: str) -> list[str]:
        """Return the ids that match an entry's type, which may have wildcards. Tags are ignored."""
        return fnmatch.filter(self.ids, pattern)

    def can_make(self, entry: SpawnEntry) -> bool:
        """Return True if the server has an entry's type or, for an optional one, a substitute."""
        has_substitute = entry.optional and substitute_for(entry.type, self.ids)
        return bool(entry.is_pseudo or has_substitute or self.named(entry.type))

    def without_skipped(self, entries: Iterable[SpawnEntry]) -> list[SpawnEntry]:
        """Return the entries, but skip with a warning the optional ones that cannot be spawned."""
        kept = []
        for entry in entries:
            if not entry.optional or self.can_make(entry):
                kept.append(entry)
            else:
                self._log.once(f'{entry.where}: skipped, as {NO_BLUEPRINT} "{entry.type}"')
        return kept

    def prepare(self, entry: SpawnEntry) -> carla.ActorBlueprint:
        """Return a blueprint with the entry's name and attributes."""
        if not (matches := self.named(entry.type)):
            problem = f'{entry.where}: {NO_BLUEPRINT} "{entry.type}"'
            if not (entry.optional and (substitute := substitute_for(entry.type, self.ids))):
                raise UserError(problem + suggestion(entry.type, self.ids))
            self._log.once(f'{problem}; using "{substitute}" instead')
            matches = [substitute]
        # The choice is seeded with the entry's id, so that runs are repeatable.
        blueprint = self._library.find(random.Random(entry.id).choice(matches))
        known = {attribute.id: attribute for attribute in blueprint if attribute.is_modifiable}
        attributes = {"ros_name": entry.id} if "ros_name" in known and entry.id else {}
        for name, text in (attributes | entry.attributes | {"role_name": entry.id}).items():
            if name in known:
                attribute_type = str(known[name].type)
                blueprint.set_attribute(
                    name, checked(attribute_type, Value(text, entry.where, name))
                )
            elif blueprint.has_attribute(name):
                self._log.once(f'{entry.where}: ignored "{name}", which cannot be modified')
            else:
                self._log.once(
                    f'{entry.where}: unknown attribute "{name}"{suggestion(name, known)}'
                )
        return blueprint
