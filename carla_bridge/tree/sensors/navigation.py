"""Inertial and satellite sensors."""

import carla
from sensor_msgs import msg as sensor_msgs
from std_msgs.msg import Header

from carla_bridge.convert import gnss, imu
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor


@bridges("sensor.other.imu")
class Imu(Sensor):
    """The orientation is the true one; the covariances follow from the blueprint's noise."""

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
    """Fixes pass through unchanged; the covariance follows from the blueprint's noise."""

    def advertise(self) -> None:
        self._fixes = self.topic("", sensor_msgs.NavSatFix)
        self._noise = gnss.deviations(self.attributes)
        self._is_checked = self.private

    def convert(self, measurement: carla.GnssMeasurement, header: Header) -> None:
        if not self._is_checked and self._fixes.readers:
            self._is_checked = True
            self.fittings.map.check_georeference()
        self._fixes.put(gnss.to_fix(measurement, header, self._noise))
