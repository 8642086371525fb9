"""Sensors with the faults that they have on Unreal.

Several compute from their previous measurement, and assume that it was taken one step ago.
"""

import math

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.pose import GRAVITY, Array
from carla_bridge.simulator.sensors import SENSORS, Sensor, dvs, lidar, motion, radar

EARTH_RADIUS = 6378137.0


class Imu(motion.Imu):
    """An IMU that computes acceleration as the second difference of its measured positions."""

    def configure(self) -> None:
        """Start the position history at the engine's origin."""
        super().configure()
        self.was_spawned_unattached = self.parent is None
        self._positions = (np.zeros(3), np.zeros(3))
        self._last_step = float(np.finfo(np.float32).max)

    def specific_force(self, step: float, origin: Array) -> Array:
        """Return the second derivative of the parabola through three positions, plus gravity."""
        (oldest, last), position = self._positions, self.pose.position - origin
        change = (position - last) / step - (last - oldest) / self._last_step
        force = 2 * change / (step + self._last_step) + (0.0, 0.0, GRAVITY)
        self._positions, self._last_step = (last, position), step
        return np.asarray(force)


class MercatorGnss(motion.Gnss):
    """The GNSS of 0.9.15 and 0.10.0.

    It uses a spherical Mercator projection that is true to scale at the map's origin.
    """

    def locate(self, road_map: carla.Map) -> tuple[float, float, float]:
        """Return the latitude, longitude and altitude."""
        origin, (x, y, z) = road_map.transform_to_geolocation(carla.Location()), self.pose.xyz
        latitude = math.radians(origin.latitude)
        radius = EARTH_RADIUS * math.cos(latitude)
        northing = math.asinh(math.tan(latitude)) - y / radius
        longitude = origin.longitude + math.degrees(x / radius)
        return math.degrees(math.atan(math.sinh(northing))), longitude, origin.altitude + z


class Radar(radar.Radar):
    """A radar that computes its own velocity from its position at the last measurement."""

    def configure(self) -> None:
        """Start the position history at the spawn position."""
        super().configure()
        self._last_position = self.pose.position

    def own_velocity(self, step: float, origin: Array) -> Array:
        """Return the change of position since the last measurement, divided by one step."""
        last, self._last_position = self._last_position, self.pose.position - origin
        return np.asarray((self._last_position - last) / step)


class Lidar(lidar.Lidar):
    """A lidar that rotates, but always reports a horizontal angle of 0."""

    reports_phase = False


class EventCamera(dvs.EventCamera):
    """An event camera that compares with its last image, however old that is."""

    def skip_frame(self) -> None:
        """Keep the last image."""


UNREAL_SENSORS: dict[str, type[Sensor]] = SENSORS | {
    "sensor.camera.dvs": EventCamera,
    "sensor.lidar.ray_cast": Lidar,
    "sensor.other.imu": Imu,
    "sensor.other.radar": Radar,
}


deprecated.forward_old_names(__name__)
