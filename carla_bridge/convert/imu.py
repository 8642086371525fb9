"""Converts IMU measurements and their noise attributes."""

from collections.abc import Mapping

import carla

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Numbers


def covariance(attributes: Mapping[str, str], instrument: str) -> Numbers:
    """Return the covariance of "accel" or "gyro", whose axes have independent noise."""
    x, y, z = (float(attributes.get(f"noise_{instrument}_stddev_{axis}", 0)) ** 2 for axis in "xyz")
    return x, 0, 0, 0, y, 0, 0, 0, z


def readings(measurement: carla.IMUMeasurement) -> dict[str, Numbers]:
    """Return the IMU's true orientation and its measured values, by the message's field names."""
    return {
        "orientation": axes.quaternion_fields(axes.orientation(measurement.transform.rotation)),
        "angular_velocity": axes.angular_xyz(measurement.gyroscope),
        "linear_acceleration": axes.xyz(measurement.accelerometer),
    }
