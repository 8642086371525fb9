"""Measures the engine's origin with a sensor that lives for a few frames."""

import carla
from std_msgs.msg import Header

from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.spawn.entry import ORIGIN, Entry
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor

PATIENCE_FRAMES = 40
"""A sensor on a dormant vehicle never measures."""

_ENTRY = Entry("sensor.other.gnss", "origin_beacon", "the origin's beacon", ORIGIN, private=True)


class Beacon(Child):
    """A child of the root, which does nothing until the origin is wanted."""

    def __init__(self, spawner: Spawner) -> None:
        super().__init__(spawner.tree)
        self._spawner, self._origin = spawner, spawner.tree.origin
        self._sensor: Sensor | None = None
        self._last_frame = 0

    def publish(self, frame: Frame) -> None:
        origin = self._origin
        origin.age()
        if self._sensor and (origin.wanted_at is None or frame.number > self._last_frame):
            sensor, self._sensor = self._sensor, None
            self._spawner.destroy(sensor.id)
            if origin.wanted_at is not None:
                origin.note(None)
        elif origin.wanted_at is not None and not self._sensor:
            self._last_frame = frame.number + PATIENCE_FRAMES
            self._sensor = self._spawn(origin.wanted_at)
            if not self._sensor:
                origin.note(None)

    def _spawn(self, carrier_id: int) -> Sensor | None:
        if not (carrier := self._spawner.tree.actors.get(carrier_id)):
            return None
        try:
            sensor = self._spawner.spawn(_ENTRY, carrier)
        except UserError as error:
            self.log.once(str(error))
            return None
        assert isinstance(sensor, Sensor)
        sensor.tap(sensor.resources, self._measure, lambda: bool(self._origin.wanted_at))
        return sensor

    def _measure(self, measurement: carla.GnssMeasurement, header: Header) -> None:
        if self._sensor and (pose := self._sensor.trail.pose_in(measurement.frame)):
            self._origin.note(pose.position - axes.vector(measurement.transform.location))
