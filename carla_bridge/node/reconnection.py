"""Restores the tree when the bridge reconnects to the same episode."""

import copy
from dataclasses import dataclass, field, replace

import carla

from carla_bridge.spawn.matching import matches
from carla_bridge.spawn.owned import RigState, SpawnRecord
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.actor import SpawnHints
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.context import KeptAttributes
from carla_bridge.tree.pseudo import PSEUDO_TYPES


@dataclass(frozen=True)
class EpisodeState:
    """The state of one episode that survives a dropped connection.

    A tree refers to the CARLA client, which must be freed with its connection. The bridge therefore
    builds a new tree after reconnecting, and fills it from this state. Nothing in here may refer to
    the client.
    """

    owned: list[SpawnRecord] = field(default_factory=list)
    """The spawner's records of everything that the bridge has spawned."""
    commanded_at: dict[int, float] = field(default_factory=dict)
    """When each ego got its current command, in simulated seconds, by actor id."""
    rig: RigState = field(default_factory=RigState)
    attributes: KeptAttributes = field(default_factory=dict)
    actors: dict[int, tuple[int, SpawnHints]] = field(default_factory=dict)
    """The parent's id and the hints of each actor that has yet to be restored, parents first."""

    def save(self, tree: Bridge) -> None:
        """Record the state of a tree that is about to be destroyed."""
        known = {
            actor.id: (actor.parent.id, replace(actor.hints, name=actor.own_name))
            for actor in tree.actors.values()
            if not actor.private
        }
        waiting = self.actors.copy()  # The connection may have dropped again during restore.
        self.actors.clear()
        self.actors.update(known | waiting)
        for child in tree.descendants():
            if names := child.kept_on_reconnect:
                values = {name: copy.copy(getattr(child, name)) for name in names}
                self.attributes[type(child), child.parent.id, child.id] = values
        for record in self.owned:
            record.pseudo = None
            # A private sensor is not restored. The code that needs it spawns another.
            record.is_abandoned |= record.entry.private

    def restore(self, tree: Bridge) -> None:
        """Add the saved actors and pseudo sensors to a new tree. This does not need a frame."""
        found = tree.server.world.get_actors(list(self.actors)) if self.actors else []
        present = {actor.id: actor for actor in found}
        abandoned = {record.id for record in self.owned if record.is_abandoned}
        for actor_id, (parent_id, hints) in list(self.actors.items()):
            parent = tree.actors.get(parent_id) if parent_id else tree
            if parent and actor_id in present and actor_id not in abandoned:
                tree.adopt(present[actor_id], parent, hints)
            del self.actors[actor_id]
        for record in self.owned:
            parent = tree.actors.get(record.parent_id) if record.parent_id else tree
            if not record.entry.is_pseudo:
                record.is_abandoned |= bool(record.id) and record.id not in tree.actors
            elif parent and not record.is_abandoned:
                record.pseudo = tree.provide(
                    parent, PSEUDO_TYPES[record.entry.type], record.entry.id
                )
                record.pseudo.id = record.id
            else:
                record.is_abandoned = True

    @property
    def has_interrupted_spawns(self) -> bool:
        """Whether a spawn call was never answered. Finding the actor that it made needs a frame."""
        return not all(record.id for record in self.owned)

    def resolve_interrupted_spawns(self, world: carla.World) -> None:
        """Find each interrupted spawn's actor in the latest frame, or else drop its record."""
        for record in [record for record in self.owned if not record.id]:
            if actor := _find_spawned_actor(record, world):
                record.id = actor.id
            else:
                self.owned.remove(record)

    def finish_interrupted(self, spawner: Spawner) -> None:
        """Resolve the interrupted spawns, then destroy everything that is marked as abandoned."""
        self.resolve_interrupted_spawns(spawner.tree.server.world)
        spawner.remove([record for record in self.owned if record.is_abandoned])


def _find_spawned_actor(spawn: SpawnRecord, world: carla.World) -> carla.Actor | None:
    newer = (actor for actor in world.get_actors() if actor.id > spawn.newer_than)
    return next((actor for actor in newer if matches(actor, spawn.entry, spawn.parent_id)), None)
