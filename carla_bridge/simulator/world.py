"""One episode: its map, its actors and its clock."""

import itertools
import secrets
import time

from carla_bridge.simulator import wire
from carla_bridge.simulator.actor import Actor
from carla_bridge.simulator.blueprints import attributes_for
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.roads import RoadMap
from carla_bridge.simulator.scene import Scene
from carla_bridge.simulator.sensors import SENSORS, Sensor
from carla_bridge.simulator.streams import Streams
from carla_bridge.simulator.vehicle import Vehicle


class World:
    """Moves the actors, then reports the state, then lets the sensors measure."""

    def __init__(self, road_map: RoadMap, streams: Streams, *, seed: int) -> None:
        self.id = secrets.randbits(63)
        self.map = road_map
        self.seed = seed
        self.seconds = 0.0
        self.weather = [
            5.0,
            0.0,
            0.0,
            10.0,
            -1.0,
            45.0,
            2.0,
            0.75,
            0.1,
            0.0,
            1.0,
            0.03,
            0.0331,
            0.0,
        ]
        self.actors: dict[int, Actor] = {}
        self.scene = Scene(road_map.meshes, self.actors)
        self._streams = streams
        self._ids = itertools.count(1)
        self.spectator = self._add(Actor(next(self._ids), "spectator", {}, Pose(), None))

    def spawn(self, description: wire.Record, pose: Pose, parent: Actor | None) -> Actor:
        """Create an actor from a client's description of it."""
        _, type_id, given = description
        attributes = attributes_for(type_id, {name: value for name, _, value in given})
        if type_id not in SENSORS:
            return self._add(Vehicle(next(self._ids), type_id, attributes, pose, parent))
        sensor = SENSORS[type_id](next(self._ids), type_id, attributes, pose, parent)
        sensor.stream = self._streams.new()
        sensor.token = self._streams.token(sensor.stream)
        return self._add(sensor)

    def actor(self, actor_id: int) -> Actor:
        """Return an actor that a call names."""
        if actor_id not in self.actors:
            raise wire.CallError(f"Actor could not be found in the registry. Actor Id: {actor_id}")
        return self.actors[actor_id]

    def destroy(self, actor: Actor) -> None:
        """Remove an actor. As in CARLA, what was attached to it stays where it is."""
        for other in self.actors.values():
            if other.parent is actor:
                other.local, other.parent = other.pose, None
        del self.actors[actor.id]

    def tick(self, frame: int, step: float) -> None:
        """Make one frame."""
        changed = self.seconds == 0
        self.seconds += step
        for actor in self.actors.values():
            actor.move(self.scene, step)
        state = wire.WORLD_HEADER.pack(self.id, time.time(), step, 0, 0, 0, changed)
        state += b"".join(actor.state() for actor in self.actors.values())
        self._streams.send(
            wire.WORLD_STREAM, wire.Payload.WORLD, frame, self.seconds, Pose(), state
        )
        for sensor in self.actors.values():
            if isinstance(sensor, Sensor) and self._streams.is_read(sensor.stream):
                payload = sensor.measure(self, step)
                self._streams.send(
                    sensor.stream, sensor.payload, frame, self.seconds, sensor.pose, payload
                )

    def _add(self, actor: Actor) -> Actor:
        self.actors[actor.id] = actor
        return actor
