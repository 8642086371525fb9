"""The spawner's records, which last for a whole episode and so survive a dropped connection."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import carla

from carla_bridge.convert.axes import Placement
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.tree.pseudo import PseudoSensor


@dataclass(eq=False)
class SpawnRecord:
    """The record of an actor that the bridge has spawned, or of one use of a pseudo sensor."""

    id: int
    """The object's id, or 0 until the server has answered the spawn call. The server runs that call
    even if the connection drops."""
    parent_id: int
    entry: SpawnEntry
    pose: Placement | None = None
    """The pose at which it was spawned."""
    pseudo: PseudoSensor | None = None
    stays: bool = False
    """Whether it survives a reset, because it is from the spawn file or for the bridge's own
    use."""
    is_abandoned: bool = False
    """Whether it is to be destroyed as soon as the server can be reached again."""
    newer_than: int = 0
    """The highest known actor id when the spawn was requested. The new actor's id will be
    higher."""


@dataclass
class RigState:
    """The state of the spawn file's entries in the current episode."""

    is_applied: bool = False
    carriers: list[tuple[SpawnEntry, int]] = field(default_factory=list)
    """The entries that carry sensors, each with its actor's id, or 0 while there is none."""
    adopted_poses: dict[int, Placement] = field(default_factory=dict)
    """The pose to which a reset returns each adopted actor, by id. An adopted actor is one that was
    already in the world."""


def attached_to(ids: Iterable[int], owned: Iterable[SpawnRecord]) -> list[SpawnRecord]:
    """Return the records attached to the given actors, directly or indirectly, parents first."""
    ancestors = set(ids) - {0}
    found = []
    for record in owned:
        if record.parent_id in ancestors:
            ancestors |= {record.id} - {0}
            found.append(record)
    return found


def destroy_actors(client: carla.Client, owned: list[SpawnRecord]) -> bool:
    """Destroy the records' actors, children first.

    Return False if the oldest actor could not be destroyed. The commands go in one batch, so that
    one failure does not prevent the other removals.
    """
    actors = (record.id for record in reversed(owned) if record.id and not record.entry.is_pseudo)
    commands = [carla.command.DestroyActor(actor_id) for actor_id in actors]
    return not (commands and client.apply_batch_sync(commands)[-1].error)
