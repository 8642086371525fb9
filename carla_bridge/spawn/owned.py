"""The spawner's records, which last as long as an episode and so outlast a dropped connection."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import carla

from carla_bridge.convert.axes import Placement
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.tree.pseudo import PseudoSensor


@dataclass(eq=False)
class SpawnRecord:
    """Something that the bridge has made: an actor, or one use of a pseudo sensor."""

    id: int
    """0 until the server has answered the spawn, which it runs even if the connection drops."""
    parent_id: int
    entry: SpawnEntry
    pose: Placement | None = None
    """Where it was spawned."""
    pseudo: PseudoSensor | None = None
    stays: bool = False
    """Whether it is the spawn file's or the bridge's own, and so outlasts a reset."""
    is_abandoned: bool = False
    """Whether it is to be destroyed as soon as the server can be reached again."""
    newer_than: int = 0
    """The highest actor id that was known when it was asked for. Ids only rise."""


@dataclass
class RigState:
    """What has become of the spawn file's entries."""

    is_applied: bool = False
    carriers: list[tuple[SpawnEntry, int]] = field(default_factory=list)
    """The entries that carry sensors, each with its actor's id, or 0 while there is none."""
    adopted_poses: dict[int, Placement] = field(default_factory=dict)
    """Where a reset puts each actor that was in the world already, by id."""


def attached_to(ids: Iterable[int], owned: Iterable[SpawnRecord]) -> list[SpawnRecord]:
    """Return what was spawned on some actors, directly or not, parents first."""
    ancestors = set(ids) - {0}
    found = []
    for record in owned:
        if record.parent_id in ancestors:
            ancestors |= {record.id} - {0}
            found.append(record)
    return found


def destroy_actors(client: carla.Client, owned: list[SpawnRecord]) -> bool:
    """Destroy the actors among some records, children first. Tell whether the oldest has gone.

    One batch makes each removal independent of the others.
    """
    actors = (record.id for record in reversed(owned) if record.id and not record.entry.is_pseudo)
    commands = [carla.command.DestroyActor(actor_id) for actor_id in actors]
    return not (commands and client.apply_batch_sync(commands)[-1].error)
