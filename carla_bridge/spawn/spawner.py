"""Spawns the objects that entries describe, and destroys only what it has spawned."""

import math
import random
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import carla

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.progress import showing_progress
from carla_bridge.convert.axes import Placement, carla_transform, placement
from carla_bridge.outbox.names import sanitised
from carla_bridge.spawn.attributes import one_revolution_per_tick
from carla_bridge.spawn.blueprints import Blueprints
from carla_bridge.spawn.entry import ORIGIN, SpawnEntry
from carla_bridge.spawn.matching import ByName, describes, find_match
from carla_bridge.spawn.owned import RigState, SpawnRecord, attached_to, destroy_actors
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.bridge import ActorChanges, Bridge
from carla_bridge.tree.pseudo import PSEUDO_TYPES
from carla_bridge.tree.sensors import Sensor

MAX_SPAWN_ATTEMPTS = 50
"""How many of the map's spawn points are tried for an entry that has no pose."""


class Spawner:
    """The object that spawns and destroys the actors and pseudo sensors of one tree.

    Its records, owned and rig, are passed in, because they survive a reconnection and the tree does
    not.
    """

    def __init__(self, tree: Bridge, owned: list[SpawnRecord], rig: RigState | None = None) -> None:
        self.tree = tree
        self.owned = owned
        """The records of everything that the bridge has spawned, parents before their children."""
        self.rig = rig or RigState()
        self._server = tree.server
        self._settings = tree.settings
        self._log = tree.context.log
        self._just_removed: set[int] = set()
        """The ids of destroyed actors, which the client still lists until the next frame."""

    @cached_property
    def blueprints(self) -> Blueprints:
        """The server's blueprint library."""
        return Blueprints(self._server.world, self._log)

    def apply(self, entries: Iterable[SpawnEntry]) -> None:
        """Spawn the entries of a spawn file, but adopt matching actors that already exist.

        If one entry fails, everything that this call has spawned is destroyed again.
        """
        existing = self._actors_by_name()
        carriers = []
        progress = showing_progress(self._log.info, lambda: f"Spawning; {len(self.owned)} so far")
        with progress, self._all_or_nothing(stays=True):
            for entry in self._available(entries):
                is_awaited = self._settings.spawn_sensors_only and not entry.is_sensor
                if is_awaited and not find_match(existing, entry, 0):
                    self._log.info(f'Waiting for "{entry.id}" to appear')
                    carriers.append((entry, 0))
                else:
                    carriers.append((entry, self._adopt_or_create(entry, self.tree, existing).id))
        self.rig.carriers += [
            (entry, actor_id)
            for entry, actor_id in carriers
            if entry.children and not entry.is_sensor
        ]

    def spawn(self, entry: SpawnEntry, parent: Parent) -> Child:
        """Spawn one entry with its children, even if matching actors already exist.

        If any part fails, everything that this call has spawned is destroyed again.
        """
        with self._all_or_nothing(stays=False):
            return self._adopt_or_create(entry, parent, {})

    def spawn_private_sensor(self, type_id: str, name: str, parent: Actor) -> Sensor:
        """Attach a sensor for the bridge's own use, which has no topics, at an actor's origin."""
        sensor = self.spawn(
            SpawnEntry(type_id, name, f'the sensor "{name}"', ORIGIN, private=True), parent
        )
        assert isinstance(sensor, Sensor)
        return sensor

    def respawn(self, entry: SpawnEntry) -> None:
        """Spawn again those parts of a spawn file's entry that have been destroyed."""
        with self._all_or_nothing(stays=True):
            self._create_missing([entry], self.tree)

    def renew(self, owned: SpawnRecord) -> None:
        """Replace an actor that the bridge spawned with a new one from the same entry."""
        old = self.tree.actors[owned.id]
        parent = old.parent
        index = list(old.parent.children).index(old)
        with self._all_or_nothing(stays=owned.stays, replacing=owned):
            parent.move_child(self._adopt_or_create(owned.entry, parent, {}), index)

    def destroy(self, object_id: int) -> bool:
        """Destroy an object, if the bridge spawned it, and all that the bridge attached to it.

        Return False if there was nothing to destroy, or if the server could not destroy it.
        """
        own = [record for record in self.owned if object_id and record.id == object_id][-1:]
        records = [*own, *attached_to({object_id}, self.owned)]
        return bool(records) and self.remove(records)

    def destroy_all(self) -> None:
        """Destroy everything that the bridge has spawned."""
        self.remove(list(self.owned))

    def remove(self, doomed: list[SpawnRecord]) -> bool:
        """Destroy the given records' objects. Return False if the first actor's removal failed."""
        for record in reversed(doomed):
            record.is_abandoned = True  # If the connection drops, it is destroyed later.
            if record.pseudo:
                record.pseudo.release()
                record.pseudo = None
            else:
                self.tree.drop(record.id)
        has_gone = destroy_actors(self._server.client, doomed)
        removed = set(doomed)
        self.owned[:] = [record for record in self.owned if record not in removed]
        self._just_removed |= {record.id for record in doomed}
        return has_gone

    def handle_actor_changes(self, changes: ActorChanges) -> None:
        """React to the actors that other clients have destroyed or spawned.

        What the bridge had attached to a destroyed actor is destroyed too. When a vehicle from the
        spawn file appears, or appears again, it gets its sensors.
        """
        self._just_removed.clear()
        if changes.removed:
            gone = set(changes.removed)
            self.remove(
                [record for record in attached_to(gone, self.owned) if record.id not in gone]
            )
            self.owned[:] = [record for record in self.owned if record.id not in gone]
        for index, (entry, carrier_id) in enumerate(self.rig.carriers):
            if carrier_id not in self.tree.actors and any(
                actor.role_name == entry.id for actor in changes.added
            ):
                existing = self._actors_by_name()
                if find_match(existing, entry, 0):
                    self._reattach(index, entry, existing)

    def _available(self, entries: Iterable[SpawnEntry]) -> list[SpawnEntry]:
        """Return the entries without the optional ones that this server cannot spawn."""
        listed = list(entries)
        is_any_optional = any(entry.optional for entry in listed)
        return self.blueprints.without_skipped(listed) if is_any_optional else listed

    def _actors_by_name(self) -> ByName:
        found: ByName = {}
        for actor in self._server.world.get_actors():
            if actor.id not in self._just_removed:
                found.setdefault(actor.attributes.get("role_name"), []).append(actor)
        return found

    def _reattach(self, index: int, entry: SpawnEntry, existing: ByName) -> None:
        """Attach an entry's sensors to its newly appeared actor, and log any failure."""
        try:
            with self._all_or_nothing(stays=True):
                self.rig.carriers[index] = (
                    entry,
                    self._adopt_or_create(entry, self.tree, existing).id,
                )
        except UserError as error:
            self._log.error(str(error))

    def _create_missing(self, entries: Iterable[SpawnEntry], parent: Parent) -> None:
        """Spawn those of the entries and their children that are not in the tree."""
        actors = [each for each in parent.children if isinstance(each, Actor)]
        for entry in self._available(entries):
            is_awaited = self._settings.spawn_sensors_only and not entry.is_sensor
            if found := next(
                (it for it in actors if describes(entry, it.role_name, it.type_id)), None
            ):
                self._create_missing(entry.children, found)
            elif not (is_awaited or any(it.entry is entry and it.pseudo for it in self.owned)):
                self._adopt_or_create(entry, parent, {})

    def _adopt_or_create(self, entry: SpawnEntry, parent: Parent, existing: ByName) -> Child:
        """Add an entry and its children to the tree, spawning those that existing lacks."""
        if entry.is_pseudo:
            pseudo = self.tree.provide(parent, PSEUDO_TYPES[entry.type], entry.id)
            self.owned.append(SpawnRecord(pseudo.id, parent.id, entry, pseudo=pseudo))
            return pseudo
        pose = Placement.from_degrees(*entry.pose) if entry.pose else None
        if actor := find_match(existing, entry, parent.id):
            existing[entry.id].remove(actor)
            child = self.tree.adopt(actor, parent, entry.hints())
            if parent is self.tree and not self._settings.spawn_sensors_only:
                self.rig.adopted_poses[actor.id] = pose or self._reset_pose_for_adopted(
                    entry, child
                )
        else:
            child = self.tree.adopt(self._create(entry, pose, parent), parent, entry.hints(pose))
        for child_entry in self._available(entry.children):
            self._adopt_or_create(child_entry, child, existing)
        return child

    def _create(self, entry: SpawnEntry, pose: Placement | None, parent: Parent) -> carla.Actor:
        """Spawn an entry's actor at the pose or, without one, at a free spawn point."""
        blueprint = self.blueprints.prepare(entry)
        world = self._server.world
        if blueprint.id == "sensor.other.imu" and not isinstance(parent, Actor):
            self._check_unattached_imu(entry)
        elif blueprint.id.startswith("sensor.lidar."):
            self._adjust_lidar_for_whole_sweeps(
                blueprint, f"{parent.path}/{sanitised(entry.id)}".lstrip("/")
            )
        transforms = [carla_transform(pose)] if pose else self._spawn_points_for(entry)
        newest = max(self.tree.actors, default=0)
        record = SpawnRecord(0, parent.id, entry, stays=entry.private, newer_than=newest)
        self.owned.append(record)
        reason = "the map has no spawn points; give a spawn_point"
        for transform in transforms[:MAX_SPAWN_ATTEMPTS]:
            record.pose = pose or placement(transform)
            began = time.monotonic()
            try:
                carrier = parent.actor if isinstance(parent, Actor) else None
                actor = world.spawn_actor(blueprint, transform, carrier)
            except RuntimeError as error:
                self._server.note_failed_call(time.monotonic() - began)
                if self.tree.context.is_lost():
                    raise
                reason = str(error)
            else:
                record.id = actor.id
                return actor
        raise UserError(f"{entry.where}: cannot spawn {blueprint.id}: {reason}")

    def _spawn_points_for(self, entry: SpawnEntry) -> list[carla.Transform]:
        """Return the map's spawn points in a random order that depends only on the entry's id."""
        spawn_points = list(self.tree.map.carla_map.get_spawn_points())
        random.Random(entry.id).shuffle(spawn_points)
        return spawn_points

    def _reset_pose_for_adopted(self, entry: SpawnEntry, actor: Actor) -> Placement:
        """Return the spawn point that the entry would have got in an empty world."""
        taken = [*self.rig.adopted_poses.values(), *(it.pose for it in self.owned if it.pose)]
        for pose in map(placement, self._spawn_points_for(entry)):
            if all(math.dist(pose.position, it.position) > 1 for it in taken):
                return pose
        return actor.latest_pose()

    def _adjust_lidar_for_whole_sweeps(self, blueprint: carla.ActorBlueprint, path: str) -> None:
        """Make a lidar that has whole_sweeps and a long sensor_tick revolve once per tick."""

        def read(name: str) -> float:
            attribute = blueprint.get_attribute(name)
            return float(
                attribute.as_int() if str(attribute.type) == "Int" else attribute.as_float()
            )

        # The client stores single precision, which would make a revolution slightly long or short.
        tick = float(f"{read('sensor_tick'):.7g}")
        if tick and self._settings.sensors.options(path, blueprint.id).whole_sweeps:
            step = self._server.world.get_settings().fixed_delta_seconds or 0.0
            if tick > step * 1.001:
                attributes = one_revolution_per_tick(
                    tick, read("rotation_frequency"), read("points_per_second")
                )
                for name, text in attributes.items():
                    blueprint.set_attribute(name, text)

    def _check_unattached_imu(self, entry: SpawnEntry) -> None:
        """Refuse an IMU without a parent on servers that it is known to crash, or else warn."""
        problem = f"{entry.where}: an IMU without a parent crashes CARLA 0.9.15's server"
        if () < self._server.release <= (0, 9, 15):
            raise UserError(f"{problem}; attach it to an actor")
        self._log.once(f"{problem}, and may crash this one; attach it to an actor")

    @contextmanager
    def _all_or_nothing(
        self, *, stays: bool, replacing: SpawnRecord | None = None
    ) -> Iterator[None]:
        """Destroy whatever the block has spawned if the block fails.

        If the connection has dropped, that has to wait until the bridge reconnects. stays marks the
        objects as the spawn file's, which is then applied again instead. replacing is an object to
        destroy before the block runs.
        """
        before = set(self.owned)
        try:
            if replacing:
                self.destroy(replacing.id)
            yield
        except Exception:
            created = [record for record in self.owned if record not in before]
            if stays and self.tree.context.is_lost():
                self.rig.is_applied = False
            elif self.tree.context.is_lost():
                for record in created:
                    record.is_abandoned = True
            else:
                with suppress(RuntimeError):
                    self.remove(created)
            raise
        finally:
            for record in self.owned:
                record.stays |= stays and record not in before


deprecated.forward_old_names(__name__)
