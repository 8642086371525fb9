"""The root of the tree, which keeps the tree in step with the world's actors."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import carla

from carla_bridge import deprecated
from carla_bridge.settings import Settings
from carla_bridge.tree import legacy
from carla_bridge.tree.actor import Actor, SpawnHints
from carla_bridge.tree.autopilot import Autopilot
from carla_bridge.tree.base import Parent
from carla_bridge.tree.context import TreeContext
from carla_bridge.tree.controls import Controls
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.green_lights import GreenLights
from carla_bridge.tree.map import Map
from carla_bridge.tree.object_table import ListedActor, ObjectTable
from carla_bridge.tree.pseudo import EGO_DEFAULTS, WORLD_DEFAULTS
from carla_bridge.tree.pseudo.base import PseudoSensor, PseudoSensorFactory, provide
from carla_bridge.tree.pseudo.control import Control
from carla_bridge.tree.pseudo.objects import Markers, Objects
from carla_bridge.tree.pseudo.world import ActorList, OpenDrive, TrafficLights
from carla_bridge.tree.sensors import sensor_class
from carla_bridge.tree.sensors.manager import SensorManager
from carla_bridge.tree.sensors.mounting import SensorContext
from carla_bridge.tree.server import NO_SERVER, Server
from carla_bridge.tree.traffic import Traffic, TrafficLight
from carla_bridge.tree.unreal.origin import EngineOrigin
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle
from carla_bridge.tree.walker import Walker
from carla_bridge.tree.weather import Weather
from carla_bridge.tree.world_commands import WorldCommands

SPAWN_DELAY_FRAMES = 3
"""How many frames a new actor may be missing from before it counts as destroyed. Snapshots that
were already on their way when it was spawned do not contain it."""


@dataclass(frozen=True)
class ActorChanges:
    """The actors that were added in one frame, and the ids of those that were removed."""

    added: list[Actor]
    removed: list[int]


class Bridge(Parent):
    """The root of the tree, with id 0.

    It creates the objects for the map, the actors and the pseudo sensors, and passes each one what
    it needs.

    ego_names are the role names that make a vehicle an ego. commanded_at holds the time of each
    ego's current command; it is passed in so that it survives a reconnection.
    """

    def __init__(
        self,
        context: TreeContext,
        server: Server,
        settings: Settings,
        sensors: SensorManager,
        *,
        ego_names: Collection[str],
        commanded_at: dict[int, float],
    ) -> None:
        super().__init__(context, id=0)
        legacy.link_context(self)
        self.server = server
        self.settings = settings
        self.sensors = sensors
        self.ego_names = ego_names
        self.actors: dict[int, Actor] = {}
        self.egos: list[EgoVehicle] = []
        self.lights: list[TrafficLight] = []
        self.object_table = ObjectTable()
        self.origin = EngineOrigin()
        self.on_added: list[Callable[[Actor], None]] = []
        """Callbacks that get each new actor, so that other interfaces can add children to it."""
        self._seen: set[int] = set()
        """The ids of the actors in the latest frame."""
        self._awaiting_snapshot: dict[int, int] = {}
        """For each actor that no frame has shown yet, the last frame in which it may be absent."""
        self._commanded_at = commanded_at
        self.map = self.add(Map(self, server))
        self.autopilot = self.add(Autopilot(self, server, settings))
        self.weather = self.add(Weather(self, server))
        if settings.green_lights:
            self.add(GreenLights(self, server, self.lights))
        self.add(WorldCommands(self, server, self.map, self._chosen_ego))
        self._pseudo_factories: dict[type[PseudoSensor], PseudoSensorFactory] = {
            ActorList: partial(ActorList, actors=self.actors),
            Control: partial(Control, road_map=self.map),
            Markers: partial(Markers, object_table=self.object_table, road_map=self.map),
            Objects: partial(Objects, object_table=self.object_table, road_map=self.map),
            OpenDrive: partial(OpenDrive, road_map=self.map),
            TrafficLights: partial(TrafficLights, lights=self.lights),
        }
        for name, pseudo_type in WORLD_DEFAULTS.items():
            self.provide(self, pseudo_type, name)

    def provide(self, parent: Parent, kind: type[PseudoSensor], name: str) -> PseudoSensor:
        """Return a parent's pseudo sensor of the given class and name, creating it if need be.

        The pseudo sensor is shared. Call its release when it is no longer needed.
        """
        return provide(parent, kind, name, self._pseudo_factories.get(kind))

    def sync_actors(self, frame: Frame) -> ActorChanges:
        """Remove the actors that are missing from a frame, and add those that are new in it."""
        self.context.frame = frame
        present = frame.actors.keys()
        if not self._awaiting_snapshot and present == self._seen:
            return ActorChanges([], [])
        overdue = {
            each for each, deadline in self._awaiting_snapshot.items() if frame.number > deadline
        }
        removed = sorted((self._seen | overdue) - present)
        appeared = sorted(present - self._seen)
        new = [each for each in appeared if each not in self._awaiting_snapshot]
        self._seen = set(present)
        for actor_id in (*overdue, *(self._awaiting_snapshot.keys() & present)):
            self._awaiting_snapshot.pop(actor_id, None)
        for actor_id in removed:
            self.drop(actor_id)
        # CARLA's ids only increase, so sorting by id puts parents before their children.
        found = sorted(self.server.world.get_actors(new), key=lambda each: each.id) if new else []
        adopted = (self._discover(actor) for actor in found if actor.id not in self.actors)
        added = [actor for actor in adopted if actor]
        for actor_id in appeared:
            if isinstance(listed := self.actors.get(actor_id), ListedActor):
                self.object_table.add(listed, frame)
        return ActorChanges(added, removed)

    def adopt(self, actor: carla.Actor, parent: Parent, hints: SpawnHints) -> Actor:
        """Add an actor to the tree now, whether or not a snapshot has shown it yet."""
        if actor.id not in self.actors:
            self._register(self._wrap(actor, parent, hints))
            if actor.id not in self._seen and self.server is not NO_SERVER:
                self._awaiting_snapshot[actor.id] = (
                    self.server.world.get_snapshot().frame + SPAWN_DELAY_FRAMES
                )
        return self.actors[actor.id]

    def find(self, actor_id: int) -> Actor | None:
        """Return an actor by id, even if another client has spawned it since the last frame."""
        if actor_id in self.actors or actor_id in self._seen:
            return self.actors.get(actor_id)
        actor = self.server.world.get_actor(actor_id)
        return actor and self._discover(actor)

    def drop(self, actor_id: int) -> None:
        """Remove an actor and everything attached to it from the tree, but not from the world."""
        if actor := self.actors.get(actor_id):
            actor.parent.remove(actor)

    def _discover(self, actor: carla.Actor) -> Actor | None:
        """Adopt an actor that was found in the world. Return None if it is not bridged."""
        if actor.type_id.startswith("sensor.") and not self.settings.register_all_sensors:
            return None
        carla_parent = actor.parent
        parent = self.actors.get(carla_parent.id) if carla_parent else self
        try:
            return self.adopt(actor, parent, SpawnHints()) if parent else None
        except Exception as error:
            if self.context.is_lost():
                raise
            self.context.log.once(f"Cannot bridge {actor.type_id}: {error!r}", key=actor.type_id)
            return None

    def _wrap(self, actor: carla.Actor, parent: Parent, hints: SpawnHints) -> Actor:
        """Create the tree object of the right class for a CARLA actor."""
        family = actor.type_id.partition(".")[0]
        if family == "sensor":
            sensor = sensor_class(actor.type_id, self.context.log)(parent, actor, hints)
            sensor.sensor_context = SensorContext(
                self.settings.sensors, self.map, self.origin, self.egos
            )
            self.sensors.register(sensor)
            return sensor
        is_ego = hints.is_ego or actor.attributes.get("role_name") in self.ego_names
        if family == "vehicle" and is_ego:
            return EgoVehicle(parent, actor, hints, self.origin, self.map, self._controls_for)
        if family == "vehicle":
            return Vehicle(parent, actor, hints, self.origin)
        if family == "walker":
            return Walker(parent, actor, hints, self.server)
        if actor.type_id == "traffic.traffic_light":
            return TrafficLight(parent, actor, hints)
        return (Traffic if family == "traffic" else Actor)(parent, actor, hints)

    def _register(self, actor: Actor) -> None:
        """Add a new actor to its parent and to the root's lists, and call on_added."""
        actor.send_commands = self.server.send
        actor.parent.add(actor)
        self.actors[actor.id] = actor
        actor.resources.callback(self.actors.pop, actor.id)
        if isinstance(actor, EgoVehicle):
            self.egos.append(actor)
            actor.resources.callback(self.egos.remove, actor)
            for name, pseudo_type in EGO_DEFAULTS.items():
                self.provide(actor, pseudo_type, name)
        elif isinstance(actor, TrafficLight):
            self.lights.append(actor)
            actor.resources.callback(self.lights.remove, actor)
        for callback in self.on_added:
            callback(actor)

    def _controls_for(self, ego: Actor) -> Controls:
        return Controls(ego, self.server, self.autopilot, self.settings, self._commanded_at)

    def _chosen_ego(self) -> Actor | None:
        """Return the ego that the role_name parameter names or, without it, the first ego."""
        name = self.settings.role_name
        return next((ego for ego in self.egos if not name or ego.role_name == name), None)


deprecated.forward_old_names(__name__)
