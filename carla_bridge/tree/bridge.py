"""The root of the tree, which keeps it in step with the world's actors."""

from collections.abc import Callable
from dataclasses import dataclass

import carla

from carla_bridge.tree.actor import Actor, Hints
from carla_bridge.tree.autopilot import Autopilot
from carla_bridge.tree.base import Parent
from carla_bridge.tree.context import Context
from carla_bridge.tree.crowd import Body, Crowd
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.pseudo import WORLD_DEFAULTS, add_defaults
from carla_bridge.tree.sensors import sensor_class
from carla_bridge.tree.traffic import Traffic, TrafficLight
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle
from carla_bridge.tree.walker import Walker
from carla_bridge.tree.world_commands import WorldCommands

BIRTH_FRAMES = 3
"""An actor that we have just spawned is in no snapshot that was already on its way."""


@dataclass(frozen=True)
class Changes:
    """What one frame brought and took."""

    added: list[Actor]
    removed: list[int]


class Bridge(Parent):
    """Id 0. Its children are the map, the free actors and the world's pseudo sensors."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, id=0)
        self.actors: dict[int, Actor] = {}
        self.egos: list[EgoVehicle] = []
        self.lights: list[TrafficLight] = []
        self.crowd = Crowd()
        self.on_added: list[Callable[[Actor], None]] = []
        """Called with each new actor, so that other interfaces can give it children."""
        self._seen: set[int] = set()
        self._unborn: dict[int, int] = {}
        self.map = self.add(Map(self))
        self.autopilot = self.add(Autopilot(self))
        self.add(WorldCommands(self))
        add_defaults(self, WORLD_DEFAULTS)

    def follow(self, frame: Frame) -> Changes:
        """Drop the actors that a frame lacks and add those that are new in it."""
        self.context.frame = frame
        present = frame.actors.keys()
        if not self._unborn and present == self._seen:
            return Changes([], [])
        overdue = {each for each, last in self._unborn.items() if frame.number > last}
        removed = sorted((self._seen | overdue) - present)
        appeared = sorted(present - self._seen)
        new = [each for each in appeared if each not in self._unborn]
        self._seen = set(present)
        for actor_id in (*overdue, *(self._unborn.keys() & present)):
            self._unborn.pop(actor_id, None)
        for actor_id in removed:
            self.drop(actor_id)
        # Ids rise, so parents come before their children.
        found = sorted(self.context.world.get_actors(new), key=lambda each: each.id) if new else []
        adopted = (self._discover(actor) for actor in found if actor.id not in self.actors)
        added = [actor for actor in adopted if actor]
        for actor_id in appeared:
            if isinstance(body := self.actors.get(actor_id), Body):
                self.crowd.add(body, frame)
        return Changes(added, removed)

    def adopt(self, actor: carla.Actor, parent: Parent, hints: Hints) -> Actor:
        """Put an actor into the tree now, whether or not a snapshot has shown it yet."""
        if actor.id not in self.actors:
            self._grow(self._class_of(actor)(parent, actor, hints))
            if actor.id not in self._seen and (world := self.context.world):
                self._unborn[actor.id] = world.get_snapshot().frame + BIRTH_FRAMES
        return self.actors[actor.id]

    def find(self, actor_id: int) -> Actor | None:
        """Return an actor, even one that another client has spawned since the last frame."""
        if actor_id in self.actors or actor_id in self._seen:
            return self.actors.get(actor_id)
        actor = self.context.world.get_actor(actor_id)
        return actor and self._discover(actor)

    def drop(self, actor_id: int) -> None:
        """Take an actor out of the tree, with everything attached to it."""
        if actor := self.actors.get(actor_id):
            actor.parent.remove(actor)

    def _discover(self, actor: carla.Actor) -> Actor | None:
        if actor.type_id.startswith("sensor.") and not self.context.settings.register_all_sensors:
            return None
        carrier = actor.parent
        parent = self.actors.get(carrier.id) if carrier else self
        try:
            return self.adopt(actor, parent, Hints()) if parent else None
        except Exception as error:
            if self.context.is_lost():
                raise
            self.context.log.once(f"Cannot bridge {actor.type_id}: {error!r}", key=actor.type_id)
            return None

    def _grow(self, actor: Actor) -> None:
        actor.parent.add(actor)
        self.actors[actor.id] = actor
        actor.resources.callback(self.actors.pop, actor.id)
        if isinstance(actor, EgoVehicle):
            self.egos.append(actor)
            actor.resources.callback(self.egos.remove, actor)
        elif isinstance(actor, TrafficLight):
            self.lights.append(actor)
            actor.resources.callback(self.lights.remove, actor)
        for callback in self.on_added:
            callback(actor)

    def _class_of(self, actor: carla.Actor) -> type[Actor]:
        type_id = actor.type_id
        if type_id.startswith("vehicle."):
            is_ego = actor.attributes.get("role_name") in self.context.ego_names
            return EgoVehicle if is_ego else Vehicle
        if type_id.startswith("sensor."):
            return sensor_class(type_id, self.context.log)
        if type_id.startswith("traffic."):
            return TrafficLight if type_id == "traffic.traffic_light" else Traffic
        return Walker if type_id.startswith("walker.") else Actor
