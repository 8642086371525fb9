"""Creates what entries describe, and destroys what it created and nothing else."""

import fnmatch
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import carla

from carla_bridge.common.errors import UserError
from carla_bridge.common.progress import showing_progress
from carla_bridge.convert.axes import Placement, carla_transform, placement
from carla_bridge.outbox.names import sanitised
from carla_bridge.spawn.attributes import one_turn_per_tick
from carla_bridge.spawn.blueprints import Blueprints
from carla_bridge.spawn.entry import Entry
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.bridge import Bridge, Changes
from carla_bridge.tree.pseudo import PSEUDO_TYPES, Pseudo

MAX_PLACES = 50

ByName = dict[str | None, list[carla.Actor]]


@dataclass(frozen=True)
class Owned:
    """Something that we made: an actor by its id, or one use of a pseudo sensor."""

    id: int
    parent_id: int
    pseudo: Pseudo | None = None
    unanswered: str = ""
    """The name of an actor whose id we never learned. A call runs though its caller has left."""
    pose: Placement | None = field(default=None, compare=False)
    """Where it was spawned."""
    stays: bool = field(default=False, compare=False)
    """Whether it is the spawn file's or the bridge's own, and so outlasts a reset."""


class Spawner:
    """Works on one tree. What is owned outlasts the tree if the episode does."""

    def __init__(self, tree: Bridge, owned: list[Owned]) -> None:
        self.tree = tree
        self.owned = owned
        self._server, self._settings, self._log = tree.server, tree.settings, tree.outlet.log
        self._carriers: list[tuple[Entry, int]] = []

    @cached_property
    def blueprints(self) -> Blueprints:
        """The server's library."""
        return Blueprints(self._server.world, self._log)

    def apply(self, entries: Iterable[Entry]) -> None:
        """Make the world hold the entries, adopting what has their names. All or nothing."""
        existing = self._existing()
        carriers = []
        progress = showing_progress(self._log.info, lambda: f"Spawning; {len(self.owned)} so far")
        with progress, self._all_or_nothing(stays=True):
            for entry in entries:
                waits = self._settings.spawn_sensors_only and not entry.is_sensor
                if waits and not _named(existing, entry, 0):
                    self._log.info(f'Waiting for "{entry.id}" to appear')
                    carriers.append((entry, 0))
                else:
                    carriers.append((entry, self._realise(entry, self.tree, existing).id))
        self._carriers += [pair for pair in carriers if pair[0].children and not pair[0].is_sensor]

    def spawn(self, entry: Entry, parent: Parent) -> Child:
        """Create one entry with its children, whatever exists already. All or nothing."""
        with self._all_or_nothing(stays=entry.private):
            return self._realise(entry, parent, {})

    def respawn(self, entry: Entry) -> None:
        """Create an entry of the spawn file again, after it was deleted."""
        with self._all_or_nothing(stays=True):
            self._realise(entry, self.tree, {})

    def destroy(self, object_id: int) -> bool:
        """Remove something of ours and all that we spawned on it. Tell whether there was any."""
        own = [each for each in self.owned if each.id == object_id and not each.unanswered][-1:]
        doomed = [*own, *self._below({object_id})]
        return bool(doomed) and self._remove(doomed)

    def destroy_all(self) -> None:
        """Remove everything that we made."""
        self._remove(list(self.owned))

    def follow(self, changes: Changes) -> None:
        """Clear up after a vehicle that another client destroyed, and equip its successor."""
        if changes.removed:
            gone = set(changes.removed)
            self._remove([each for each in self._below(gone) if each.id not in gone])
            self.owned[:] = [each for each in self.owned if each.id not in gone]
        for index, (entry, carrier) in enumerate(self._carriers):
            if carrier not in self.tree.actors and any(
                a.role_name == entry.id for a in changes.added
            ):
                existing = self._existing()
                if _named(existing, entry, 0):
                    self._reattach(index, entry, existing)

    def _existing(self) -> ByName:
        found: ByName = {}
        for actor in self._server.world.get_actors():
            found.setdefault(actor.attributes.get("role_name"), []).append(actor)
        return found

    def _reattach(self, index: int, entry: Entry, existing: ByName) -> None:
        try:
            with self._all_or_nothing(stays=True):
                self._carriers[index] = (entry, self._realise(entry, self.tree, existing).id)
        except UserError as error:
            self._log.error(str(error))

    def _realise(self, entry: Entry, parent: Parent, existing: ByName) -> Child:
        if entry.is_pseudo:
            pseudo = self.tree.provide(parent, PSEUDO_TYPES[entry.type], entry.id)
            self.owned.append(Owned(pseudo.id, parent.id, pseudo))
            return pseudo
        pose = Placement.from_degrees(*entry.pose) if entry.pose else None
        if actor := _named(existing, entry, parent.id):
            existing[entry.id].remove(actor)
            if (asked := Owned(0, parent.id, unanswered=entry.id)) in self.owned:
                self.owned[self.owned.index(asked)] = Owned(
                    actor.id, parent.id, pose=pose, stays=True
                )
            child = self.tree.adopt(actor, parent, entry.hints())
        else:
            actor, place = self._create(entry, pose, parent)
            self.owned.append(Owned(actor.id, parent.id, pose=pose or placement(place)))
            child = self.tree.adopt(actor, parent, entry.hints(pose))
        for each in entry.children:
            self._realise(each, child, existing)
        return child

    def _create(
        self, entry: Entry, pose: Placement | None, parent: Parent
    ) -> tuple[carla.Actor, carla.Transform]:
        blueprint, world = self.blueprints.prepare(entry), self._server.world
        if blueprint.id == "sensor.other.imu" and not isinstance(parent, Actor):
            self._mind_a_free_imu(entry)
        elif blueprint.id.startswith("sensor.lidar."):
            self._fit_sweeps(blueprint, f"{parent.path}/{sanitised(entry.id)}".lstrip("/"))
        if pose:
            places = [carla_transform(pose)]
        else:
            places = list(self.tree.map.carla_map.get_spawn_points())
            random.Random(entry.id).shuffle(places)
        reason = "the map has no spawn points; give a spawn_point"
        for place in places[:MAX_PLACES]:
            try:
                carrier = parent.actor if isinstance(parent, Actor) else None
                return world.spawn_actor(blueprint, place, carrier), place
            except RuntimeError as error:
                if self.tree.outlet.is_lost():
                    self.owned.append(Owned(0, parent.id, unanswered=entry.id))
                    raise
                reason = str(error)
        raise UserError(f"{entry.where}: cannot spawn {blueprint.id}: {reason}")

    def _fit_sweeps(self, blueprint: carla.ActorBlueprint, path: str) -> None:
        def read(name: str) -> float:
            attribute = blueprint.get_attribute(name)
            return float(
                attribute.as_int() if str(attribute.type) == "Int" else attribute.as_float()
            )

        # The client keeps single precision, which would make a turn a little too long or short.
        tick = float(f"{read('sensor_tick'):.7g}")
        if tick and self._settings.sensors.options(path, blueprint.id).whole_sweeps:
            step = self._server.world.get_settings().fixed_delta_seconds or 0.0
            if tick > step * 1.001:
                fitting = one_turn_per_tick(
                    tick, read("rotation_frequency"), read("points_per_second")
                )
                for name, text in fitting.items():
                    blueprint.set_attribute(name, text)

    def _mind_a_free_imu(self, entry: Entry) -> None:
        problem = f"{entry.where}: an IMU without a parent crashes CARLA 0.9.15's server"
        if () < self._server.release <= (0, 9, 15):
            raise UserError(f"{problem}; attach it to an actor")
        self._log.once(f"{problem}, and may crash this one; attach it to an actor")

    def _below(self, ids: set[int]) -> list[Owned]:
        ancestors, found = set(ids), []
        for each in self.owned:  # Parents come first.
            if each.parent_id in ancestors:
                ancestors |= {each.id} - {0}
                found.append(each)
        return found

    def _remove(self, doomed: list[Owned]) -> bool:
        """Remove children first. One batch makes each removal independent of the others."""
        actors = [each.id for each in reversed(doomed) if each.id and not each.pseudo]
        for each in reversed(doomed):
            if each.pseudo:
                each.pseudo.release()
            else:
                self.tree.drop(each.id)
        commands = [carla.command.DestroyActor(each) for each in actors]
        replies = self._server.client.apply_batch_sync(commands) if commands else []
        gone = Counter(doomed)  # A pseudo sensor is there once for each use.
        kept = []
        for each in self.owned:
            gone[each] -= 1
            kept += [each] * (gone[each] < 0)
        self.owned[:] = kept
        return not replies or not replies[-1].error

    @contextmanager
    def _all_or_nothing(self, *, stays: bool) -> Iterator[None]:
        before = len(self.owned)
        try:
            yield
        except Exception:
            if not self.tree.outlet.is_lost():
                with suppress(RuntimeError):
                    self._remove(self.owned[before:])
            raise
        finally:
            self.owned[before:] = [replace(each, stays=stays) for each in self.owned[before:]]


def _named(actors: ByName, entry: Entry, parent_id: int) -> carla.Actor | None:
    """Find the actor that an entry describes. Any vehicle of that name will do for a vehicle."""
    kind = entry.type if entry.is_sensor else f"{entry.type.partition('.')[0]}*"
    for actor in actors.get(entry.id, ()):
        if fnmatch.fnmatch(actor.type_id, kind):
            parent = actor.parent
            if (parent.id if parent else 0) == parent_id:
                return actor
    return None
