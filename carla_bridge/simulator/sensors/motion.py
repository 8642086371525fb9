"""The GNSS and IMU sensors."""

import math

import carla
import msgpack
import numpy as np

from carla_bridge.simulator.pose import GRAVITY, Array, cross
from carla_bridge.simulator.sensors.sensor import Messages, Sensor
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload


class Gnss(Sensor):
    """A GNSS receiver, which converts its position with the map's georeference."""

    payload = Payload.GNSS

    def configure(self) -> None:
        """Read the noise, in degrees and metres."""
        axes = ("lat", "lon", "alt")
        self._bias = np.array([self.number(f"noise_{axis}_bias") for axis in axes])
        self._stddev = np.array([self.number(f"noise_{axis}_stddev", 0) for axis in axes])

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield latitude, longitude and altitude."""
        noise = self._bias + self._stddev * self.random.standard_normal(3)
        yield [msgpack.packb(np.add(noise, self.locate(world.map.parsed)).tolist())]

    def locate(self, road_map: carla.Map) -> tuple[float, float, float]:
        """Return the latitude, longitude and altitude, without noise."""
        fix = road_map.transform_to_geolocation(carla.Location(*self.pose.xyz))
        return fix.latitude, fix.longitude, fix.altitude


class Imu(Sensor):
    """An IMU, which measures gravity and the motion of its mounting point, in its own axes."""

    payload = Payload.IMU

    def configure(self) -> None:
        """Read the noise: a row for the accelerometer and one for the gyroscope."""
        self._bias = np.array(
            [[0.0] * 3, [self.number(f"noise_gyro_bias_{axis}") for axis in "xyz"]]
        )
        self._stddev = np.array(
            [
                [self.number(f"noise_{part}_stddev_{axis}", 0) for axis in "xyz"]
                for part in ("accel", "gyro")
            ]
        )

    def specific_force(self, step: float, origin: Array) -> Array:
        """Return the specific force that the accelerometer measures, in the world's axes."""
        motion, arm = self.root.motion, self.pose.position - self.root.pose.position
        force = cross(motion.spin, cross(motion.spin, arm)) + cross(motion.spin_acceleration, arm)
        return np.asarray(force + np.add(motion.acceleration, (0.0, 0.0, GRAVITY)))

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield the specific force, the angular velocity and the compass heading."""
        force, pose = self.specific_force(step, world.origin), self.pose
        readings = np.array([force, self.root.motion.spin]) @ pose.axes
        readings += self._bias + self._stddev * self.random.standard_normal((2, 3))
        yield [msgpack.packb([*readings.tolist(), math.radians((pose.angles[1] + 90) % 360)])]
