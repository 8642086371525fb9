"""The IMU and GNSS sensors."""

import carla
from sensor_msgs import msg as sensor_msgs
from std_msgs.msg import Header

from carla_bridge.convert import gnss, imu
from carla_bridge.opendrive.projection import load_pyproj
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor

CHECK_FRAMES = 20
"""The server's fix is compared with the map once in this many frames. One check would not be
enough, because the two always agree near the map's origin."""


@bridges("sensor.other.imu")
class Imu(Sensor):
    """An IMU. It publishes the true orientation, and covariances from the blueprint's noise."""

    history = 2
    miscounted = "the acceleration"

    def advertise(self) -> None:
        self._readings = self.topic("", sensor_msgs.Imu)
        self._noise = [
            (0.0,) * 9,
            *(imu.covariance(self.attributes, part) for part in ("gyro", "accel")),
        ]

    def convert(self, measurement: carla.IMUMeasurement, header: Header) -> None:
        self._readings.put(cdr.imu(header, imu.readings(measurement).values(), self._noise))


@bridges("sensor.other.gnss")
class Gnss(Sensor):
    """A GNSS receiver.

    It publishes the server's fix or, with "projection: map", a fix that the bridge computes from
    the map's georeference.
    """

    def advertise(self) -> None:
        self._fixes = self.topic("", sensor_msgs.NavSatFix)
        self._deviations = gnss.deviations(self.attributes)
        self.noise = gnss.Noise(self.attributes)
        self._uses_map = self.options.projection == "map" and not self.private
        self._check_at = 0
        if self._uses_map:
            load_pyproj()  # If the package is missing, this fails at start-up.

    def convert(self, measurement: carla.GnssMeasurement, header: Header) -> None:
        if not self._fixes.wanted:
            return
        road_map = self.sensor_context.map
        if not self._uses_map:
            self._fixes.put(gnss.to_fix(measurement, header, self._deviations))
            if measurement.frame >= self._check_at:
                self._check_at = measurement.frame + CHECK_FRAMES
                position = self.pose_of(measurement).position
                road_map.check_fix(self.prefix, measurement, position, self.noise.max_error_metres)
        elif road_map.projection:
            exact = road_map.projection.geodetic(*self.pose_of(measurement).position)
            coordinates = (exact + self.noise.in_frame(measurement.frame)).tolist()
            self._fixes.put(gnss.fix_at(coordinates, header, self._deviations))
