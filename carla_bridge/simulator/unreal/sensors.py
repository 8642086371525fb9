"""Sensors that work from their own history, and take each measurement to be one step after it."""

import numpy as np

from carla_bridge.simulator.pose import GRAVITY, Array
from carla_bridge.simulator.sensors import SENSORS, Sensor, dvs, lidar, motion, radar


class Imu(motion.Imu):
    """Takes the second difference of the places where it has measured."""

    def configure(self) -> None:
        """Begin the history at the engine's origin."""
        super().configure()
        self.was_spawned_free = self.parent is None
        self._places = (np.zeros(3), np.zeros(3))
        self._last_step = float(np.finfo(np.float32).max)

    def specific_force(self, step: float, origin: Array) -> Array:
        """Return the curvature of the parabola through three places, and gravity."""
        (oldest, last), place = self._places, self.pose.position - origin
        change = (place - last) / step - (last - oldest) / self._last_step
        force = 2 * change / (step + self._last_step) + (0.0, 0.0, GRAVITY)
        self._places, self._last_step = (last, place), step
        return np.asarray(force)


class Radar(radar.Radar):
    """Takes its own velocity from the last place where it measured."""

    def configure(self) -> None:
        """Begin the history where it is spawned."""
        super().configure()
        self._last_place = self.pose.position

    def own_velocity(self, step: float, origin: Array) -> Array:
        """Return the first difference."""
        last, self._last_place = self._last_place, self.pose.position - origin
        return np.asarray((self._last_place - last) / step)


class Lidar(lidar.Lidar):
    """Turns, but does not tell how far."""

    reports_phase = False


class EventCamera(dvs.EventCamera):
    """Compares with its last picture, however old."""

    def rest(self) -> None:
        """Keep that picture."""


UNREAL_SENSORS: dict[str, type[Sensor]] = SENSORS | {
    "sensor.camera.dvs": EventCamera,
    "sensor.lidar.ray_cast": Lidar,
    "sensor.other.imu": Imu,
    "sensor.other.radar": Radar,
}
