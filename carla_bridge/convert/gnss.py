"""Satellite fixes."""

import math
from collections.abc import Mapping

import carla
import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from carla_bridge.convert.axes import Array

METRES_PER_DEGREE = math.radians(6378137.0)


def deviations(attributes: Mapping[str, str]) -> Array:
    """Return the noise of longitude and latitude in degrees, and of altitude in metres."""
    parts = ("lon", "lat", "alt")
    return np.array([float(attributes.get(f"noise_{part}_stddev", 0)) for part in parts])


def to_fix(measurement: carla.GnssMeasurement, header: Header, noise: Array) -> NavSatFix:
    """Make a fix whose covariance is in square metres east, north and up."""
    east = METRES_PER_DEGREE * math.cos(math.radians(measurement.latitude))
    return NavSatFix(
        header=header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS),
        latitude=measurement.latitude,
        longitude=measurement.longitude,
        altitude=measurement.altitude,
        position_covariance=np.diag(np.square(noise * (east, METRES_PER_DEGREE, 1))).ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
    )
