"""Inertial measurements."""

from collections.abc import Mapping

import carla
import numpy as np
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.geometry import to_quaternion, to_vector


def covariance(attributes: Mapping[str, str], instrument: str) -> Array:
    """Return the covariance of "accel" or "gyro", whose axes have independent noise."""
    deviations = [float(attributes.get(f"noise_{instrument}_stddev_{axis}", 0)) for axis in "xyz"]
    return np.diag(np.square(deviations)).ravel()


def to_imu(measurement: carla.IMUMeasurement, header: Header, *, accel: Array, gyro: Array) -> Imu:
    """Make a message with the sensor's true orientation and the given covariances."""
    return Imu(
        header=header,
        orientation=to_quaternion(axes.orientation(measurement.transform.rotation)),
        angular_velocity=to_vector(axes.angular(measurement.gyroscope)),
        angular_velocity_covariance=gyro,
        linear_acceleration=to_vector(axes.vector(measurement.accelerometer)),
        linear_acceleration_covariance=accel,
    )
