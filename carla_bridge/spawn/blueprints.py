"""From an entry to a blueprint that this server will take."""

import fnmatch
import random

import carla

from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.log import Log
from carla_bridge.documents.values import Value
from carla_bridge.spawn.attributes import checked
from carla_bridge.spawn.entry import Entry


class Blueprints:
    """The server's library."""

    def __init__(self, world: carla.World, log: Log) -> None:
        self._library = world.get_blueprint_library()
        self._log = log
        self.ids = sorted(blueprint.id for blueprint in self._library)

    def matching(self, pattern: str) -> list[str]:
        """Return the ids that a pattern matches, itself or through a tag."""
        return sorted(blueprint.id for blueprint in self._library.filter(pattern))

    def named(self, pattern: str) -> list[str]:
        """Return the ids that an entry's type stands for."""
        return fnmatch.filter(self.ids, pattern)

    def prepare(self, entry: Entry) -> carla.ActorBlueprint:
        """Return a blueprint with the entry's name and attributes."""
        matches = self.named(entry.type)
        if not matches:
            advice = suggestion(entry.type, self.ids)
            raise UserError(f'{entry.where}: this server has no blueprint "{entry.type}"{advice}')
        # Seeded by the name, so that a run can be repeated.
        blueprint = self._library.find(random.Random(entry.id).choice(matches))
        known = {attribute.id: attribute for attribute in blueprint if attribute.is_modifiable}
        attributes = {"ros_name": entry.id} if "ros_name" in known and entry.id else {}
        for name, text in (attributes | entry.attributes | {"role_name": entry.id}).items():
            if name in known:
                kind = str(known[name].type)
                blueprint.set_attribute(name, checked(kind, Value(text, entry.where, name)))
            elif blueprint.has_attribute(name):
                self._log.once(f'{entry.where}: ignored "{name}", which the blueprint fixes')
            else:
                self._log.once(
                    f'{entry.where}: unknown attribute "{name}"{suggestion(name, known)}'
                )
        return blueprint
