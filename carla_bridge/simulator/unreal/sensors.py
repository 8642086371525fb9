"""Sensors that work from their own history, and take each measurement to be one step after it."""

import math

import carla
import numpy as np

from carla_bridge.simulator.pose import GRAVITY, Array
from carla_bridge.simulator.sensors import SENSORS, Sensor, dvs, lidar, motion, radar

EARTH_RADIUS = 6378137.0


class Imu(motion.Imu):
    """Takes the second difference of the places where it has measured."""

    def configure(self) -> None:
        """Begin the history at the engine's origin."""
        super().configure()
        self.was_spawned_unattached = self.parent is None
        self._positions = (np.zeros(3), np.zeros(3))
        self._last_step = float(np.finfo(np.float32).max)

    def specific_force(self, step: float, origin: Array) -> Array:
        """Return the curvature of the parabola through three places, and gravity."""
        (oldest, last), position = self._positions, self.pose.position - origin
        change = (position - last) / step - (last - oldest) / self._last_step
        force = 2 * change / (step + self._last_step) + (0.0, 0.0, GRAVITY)
        self._positions, self._last_step = (last, position), step
        return np.asarray(force)


class MercatorGnss(motion.Gnss):
    """The GNSS of 0.9.15 and 0.10.0: a spherical Mercator, true to scale at the map's origin."""

    def locate(self, road_map: carla.Map) -> tuple[float, float, float]:
        """Return the latitude, longitude and altitude."""
        origin, (x, y, z) = road_map.transform_to_geolocation(carla.Location()), self.pose.xyz
        latitude = math.radians(origin.latitude)
        radius = EARTH_RADIUS * math.cos(latitude)
        northing = math.asinh(math.tan(latitude)) - y / radius
        longitude = origin.longitude + math.degrees(x / radius)
        return math.degrees(math.atan(math.sinh(northing))), longitude, origin.altitude + z


class Radar(radar.Radar):
    """Takes its own velocity from the last place where it measured."""

    def configure(self) -> None:
        """Begin the history where it is spawned."""
        super().configure()
        self._last_position = self.pose.position

    def own_velocity(self, step: float, origin: Array) -> Array:
        """Return the first difference."""
        last, self._last_position = self._last_position, self.pose.position - origin
        return np.asarray((self._last_position - last) / step)


class Lidar(lidar.Lidar):
    """Turns, but does not tell how far."""

    reports_phase = False


class EventCamera(dvs.EventCamera):
    """Compares with its last picture, however old."""

    def skip_frame(self) -> None:
        """Keep that picture."""


UNREAL_SENSORS: dict[str, type[Sensor]] = SENSORS | {
    "sensor.camera.dvs": EventCamera,
    "sensor.lidar.ray_cast": Lidar,
    "sensor.other.imu": Imu,
    "sensor.other.radar": Radar,
}
