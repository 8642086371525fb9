"""One episode: its map, its actors and its clock."""

import itertools
import secrets
import time
from collections.abc import Iterator
from typing import TypeVar

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.actors.props import FrictionTrigger, MeshProp, Prop, apply_friction
from carla_bridge.simulator.actors.traffic_light import TrafficLights
from carla_bridge.simulator.actors.traffic_sign import TrafficSign, apply_speed_limits
from carla_bridge.simulator.actors.vehicle import Vehicle, vehicle_rows
from carla_bridge.simulator.actors.walker import Walker
from carla_bridge.simulator.blueprints import attributes_for
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.sensors import SENSORS, Sensor
from carla_bridge.simulator.settings import Settings
from carla_bridge.simulator.streams import Streams
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.traffic.fleet import VehicleTraffic
from carla_bridge.simulator.traffic.pedestrian_manager import PedestrianManager

ActorType = TypeVar("ActorType", bound=Actor)
_ACTOR_CLASSES: dict[str, type[Actor]] = {
    "vehicle": Vehicle,
    "walker": Walker,
    "static": Prop,
    "static.prop.mesh": MeshProp,
    "static.trigger.friction": FrictionTrigger,
    "controller": Actor,  # The walker AI runs in the client.
    "sensor": Actor,  # Lane invasion, which the client computes by itself.
}


class World(WorldContents):
    """One episode of the simulation.

    Each tick moves the actors, then sends the world's state, and then lets the sensors measure.
    """

    sensor_types = SENSORS

    def __init__(
        self,
        road_map: RoadMap,
        streams: Streams,
        ids: Iterator[int],
        *,
        seed: int = 0,
        traffic: int = 0,
        walkers: int = 0,
        wait_at: tuple[float, float] | None = None,
    ) -> None:
        self.id = secrets.randbits(63)
        super().__init__(road_map)
        self._streams, self._ids, self._seed = streams, ids, seed
        self.is_waiting_for_control = wait_at is not None
        """With --wait-at, nothing moves until the first control. Only the time advances."""
        self._sensors: dict[int, Sensor] = {}
        self._running_sensors: list[Sensor] = []
        self.spectator = Actor(Identity(next(ids), "spectator", {}), Pose())
        self.lights = TrafficLights(road_map.signals, ids)
        signs = [TrafficSign(next(ids), post) for post in road_map.signs]
        self._map_actors = {self.spectator, *self.lights.all, *signs}
        self._triggers: list[FrictionTrigger] = []
        self.actors.update((it.id, it) for it in (self.spectator, *self.lights.all, *signs))
        self._traffic = VehicleTraffic(
            road_map, self.space, self.lights.all, self.spawn, traffic, seed, wait_at
        )
        self.pedestrians = PedestrianManager(road_map, self.space, self.spawn, walkers, seed)

    def spawn(
        self, type_id: str, attributes: dict[str, str], pose: Pose, parent: Actor | None = None
    ) -> Actor:
        """Create and return an actor. If it has a parent, the pose is relative to the parent."""
        attributes = attributes_for(type_id, attributes)
        actor_class = self.sensor_types.get(type_id) or _ACTOR_CLASSES.get(type_id)
        actor_class = actor_class or _ACTOR_CLASSES[type_id.partition(".")[0]]
        actor = actor_class(Identity(next(self._ids), type_id, attributes), pose, parent)
        if isinstance(actor, Body) and not parent:
            self.space.add(actor)
        if isinstance(actor, Sensor):
            noise_seed = int(float(attributes.get("noise_seed", 0))) % 2**32
            # Use the lowest free number, so that a respawned sensor repeats the same noise.
            taken = {each.seed[-1] for each in self._sensors.values()}
            number = next(itertools.filterfalse(taken.__contains__, itertools.count()))
            actor.seed = [self._seed, noise_seed, number]
            actor.restart_noise()
            actor.stream = self._streams.open(f"{attributes['role_name']} ({type_id} {actor.id})")
            actor.token = self._streams.token(actor.stream)
            self._sensors[actor.id] = actor
        if isinstance(actor, FrictionTrigger):
            self._triggers.append(actor)
        self.actors[actor.id] = actor
        return actor

    def actor(self, actor_id: int) -> Actor:
        """Return the actor with this id, or raise CallError."""
        if actor_id not in self.actors:
            raise wire.CallError(f"Actor could not be found in the registry. Actor Id: {actor_id}")
        return self.actors[actor_id]

    def find(self, kind: type[ActorType], actor_id: int) -> ActorType:
        """Return the actor with this id. Raise CallError unless it is of the given class."""
        actor = self.actor(actor_id)
        if not isinstance(actor, kind):
            raise wire.CallError(f"actor {actor_id} is a {actor.type_id}, not a {kind.__name__}")
        return actor

    def destroy(self, actor: Actor) -> None:
        """Remove an actor. As in CARLA, the actors attached to it stay where they are."""
        if actor in self._map_actors:
            raise wire.CallError(f"actor {actor.id} ({actor.type_id}) belongs to the map")
        for other in self.actors.values():
            if other.parent is actor:
                other.local, other.parent = other.pose, None
        del self.actors[actor.id]
        if isinstance(actor, Body):
            self.space.remove(actor)
        if isinstance(actor, FrictionTrigger):
            self._triggers.remove(actor)
            apply_friction(self._triggers, self.space.vehicles())
        if isinstance(actor, Sensor):
            self._streams.close(self._sensors.pop(actor.id).stream)

    def close(self) -> None:
        """End the episode by closing its sensors' streams."""
        for sensor in self._sensors.values():
            self._streams.close(sensor.stream)

    def tick(self, frame: int, settings: Settings) -> None:
        """Advance by one frame, and send the world's state and the measurements."""
        step, map_changed = settings.step, self.seconds == 0
        self.seconds += step
        if self.is_waiting_for_control:
            self._hold_sensors()
        else:
            self._move(settings)
        vehicles = self.space.vehicles()
        rows = vehicle_rows(vehicles)
        self.lights.update_vehicles(vehicles, rows)
        apply_speed_limits(self.map.limits, vehicles, rows)
        # The client's tick() busy-waits for the world's state, so send it before rendering.
        header = wire.WORLD_HEADER.pack(self.id, time.time(), step, 0, 0, 0, map_changed)
        states = b"".join([actor.state() for actor in self.actors.values()])
        self._streams.send(
            wire.WORLD_STREAM, wire.Payload.WORLD, frame, self.seconds, Pose(), [header, states]
        )
        self._measure(frame, settings)
        self._traffic.look_ahead()  # Prepare the next frame while the client is busy with this one.

    def _hold_sensors(self) -> None:
        """Make the sensors' data depend as little as possible on how long the world has waited.

        They all start afresh when one of them gains or loses its subscribers. In between, lidars
        must rotate and sensor_tick must apply, as a stack may need a whole revolution to start.
        """
        running = [sensor for sensor in self._sensors.values() if self._is_running(sensor)]
        for sensor in self._sensors.values():
            if running == self._running_sensors and sensor in running:
                sensor.restart_noise()
            else:
                sensor.reset()
        self._running_sensors = running

    def _move(self, settings: Settings) -> None:
        step = settings.step
        self.lights.advance(step)
        self._traffic.drive(step)
        self.pedestrians.walk(step)
        if self._triggers:
            apply_friction(
                self._triggers, (each for each in self.space.vehicles() if not each.in_traffic)
            )
        self.contacts = self.space.advance(self._physics_seconds(settings))

    def _measure(self, frame: int, settings: Settings) -> None:
        self.scene.invalidate()
        step, has_moved = settings.step, self.origin.any()
        measuring = []
        for sensor in self._sensors.values():
            due = self._is_due(sensor, step)
            if not self._is_running(sensor):
                sensor.skip_frame()
            elif due and not (sensor.renders and settings.no_rendering_mode):
                sensor.begin_measuring(self)
                measuring.append(sensor)
        for sensor in measuring:
            pose = sensor.pose.shifted(-self.origin) if has_moved else sensor.pose
            seconds = self._stamp(sensor, step)
            for payload in sensor.measure(self, step):
                self._streams.send(sensor.stream, sensor.payload, frame, seconds, pose, payload)

    def _physics_seconds(self, settings: Settings) -> float:
        return settings.step

    def _is_due(self, sensor: Sensor, step: float) -> bool:
        return sensor.advance_schedule(step)

    def _is_running(self, sensor: Sensor) -> bool:
        return self._streams.is_subscribed(sensor.stream)

    def _stamp(self, sensor: Sensor, step: float) -> float:
        return self.seconds


deprecated.forward_old_names(__name__)
