"""Sensors of position and motion."""

import math
from typing import TYPE_CHECKING

import carla
import msgpack
import numpy as np

from carla_bridge.simulator.sensors.sensor import Sensor
from carla_bridge.simulator.wire import Payload

if TYPE_CHECKING:
    from carla_bridge.simulator.world import World


class Gnss(Sensor):
    """Projects its position with the map's georeference."""

    payload = Payload.GNSS

    def measure(self, world: "World", step: float) -> bytes:
        """Return latitude, longitude and altitude."""
        fix = world.map.lanes.transform_to_geolocation(carla.Location(*self.pose.position.tolist()))
        return bytes(msgpack.packb([fix.latitude, fix.longitude, fix.altitude]))


class Imu(Sensor):
    """Feels its parent's motion, and gravity, in its own axes."""

    payload = Payload.IMU

    def measure(self, world: "World", step: float) -> bytes:
        """Return specific force, rate of turn and compass."""
        body, pose = self.parent or self, self.pose
        turn, arm = body.angular_velocity, pose.position - body.pose.position
        force = body.acceleration + np.cross(turn, np.cross(turn, arm)) + np.array([0.0, 0.0, 9.81])
        compass = math.radians(pose.angles()[1] + 90) % math.tau
        readings = [(force @ pose.axes).tolist(), (turn @ pose.axes).tolist(), compass]
        return bytes(msgpack.packb(readings))
