"""Sensors that report only when something happens."""

import carla
from carla_msgs.msg import CarlaActorInfo, CarlaCollisionEvent, CarlaLaneInvasionEvent
from sensor_msgs.msg import Range
from std_msgs.msg import Header

from carla_bridge.convert import events
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor


@bridges("sensor.other.collision")
class Collision(Sensor):
    """A collision sensor. The impulse that it publishes is in the sensor's own frame."""

    periodic = False

    def advertise(self) -> None:
        self._events = self.topic("", CarlaCollisionEvent)

    def convert(self, measurement: carla.CollisionEvent, header: Header) -> None:
        self._events.put(events.to_collision(measurement, header))


@bridges("sensor.other.lane_invasion")
class LaneInvasion(Sensor):
    """A lane invasion sensor. The client library computes its events itself, from the map."""

    periodic = False

    def advertise(self) -> None:
        self._events = self.topic("", CarlaLaneInvasionEvent)

    def convert(self, measurement: carla.LaneInvasionEvent, header: Header) -> None:
        self._events.put(events.to_lane_invasion(measurement, header))


@bridges("sensor.other.obstacle")
class Obstacle(Sensor):
    """An obstacle sensor, which publishes the distance to an actor ahead, and that actor's info."""

    periodic = False

    def advertise(self) -> None:
        self._ranges = self.topic("", Range)
        self._others = self.topic("actor", CarlaActorInfo)

    def convert(self, measurement: carla.ObstacleDetectionEvent, header: Header) -> None:
        self._ranges.put(events.to_range(measurement, header, self.attributes))
        self._others.put(events.to_actor_info(measurement.other_actor))
