"""The collision and obstacle sensors, which send a message only when they detect something."""

import math

import msgpack
import numpy as np

from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.actors.props import Prop
from carla_bridge.simulator.maps.roadside import Fixture
from carla_bridge.simulator.sensors.sensor import Messages, Sensor
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload, Record


def _record(thing: Body | Fixture) -> Record:
    if isinstance(thing, Body):
        return thing.record()
    description = [0, f"static.{thing.tag.name.lower()}", []]
    return [0, 0, description, thing.box.to_wire(), bytes([thing.tag]), b""]


class CollisionSensor(Sensor):
    """A sensor that reports what its parent collided with, and the impulse on the parent."""

    payload = Payload.COLLISION

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield one event for each thing touched."""
        for body, other, impulse in world.contacts:
            for own, touched, sign in ((body, other, 1), (other, body, -1)):
                if own is self.parent:
                    yield [
                        msgpack.packb([_record(own), _record(touched), (sign * impulse).tolist()])
                    ]


class ObstacleSensor(Sensor):
    """A sensor that sweeps a sphere along its x axis and reports the first obstacle.

    The sweep is a ray cast against bounding boxes that are enlarged by the sphere's radius.
    """

    payload = Payload.OBSTACLE

    def configure(self) -> None:
        """Read the size of the sweep."""
        self._reach, self._radius = self.number("distance", 0), self.number("hit_radius", 0)
        self._only_dynamics = self.flag("only_dynamics")

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield the nearest obstacle, if there is one."""
        found = [
            (self._distance(thing), thing)
            for thing in world.space.near(self.pose.position, self._reach + 2 * self._radius)
            if thing is not self.root
            and not (self._only_dynamics and isinstance(thing, Fixture | Prop))
        ]
        distance, nearest = min(found, key=lambda pair: pair[0], default=(math.inf, None))
        if nearest and distance <= self._reach:
            yield [msgpack.packb([self.record(), _record(nearest), distance])]

    def _distance(self, thing: Body | Fixture) -> float:
        box = thing.box
        frame, centre = (thing.pose, box.centre) if isinstance(thing, Body) else (box.pose, 0)
        start = frame.to_local(self.pose.position) - centre
        direction = self.pose.axes[:, 0] @ frame.axes
        direction[np.abs(direction) < 1e-12] = 1e-12
        size = np.add(box.extent, self._radius)
        crossings = np.array([-size - start, size - start]) / direction
        enter, leave = max(0.0, crossings.min(axis=0).max()), crossings.max(axis=0).min()
        return float(enter) if enter <= leave else math.inf
