"""Converts GNSS measurements to NavSatFix, and models their noise."""

import math
from collections.abc import Mapping, Sequence

import carla
import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from carla_bridge.convert.axes import Array

_PARTS = ("lat", "lon", "alt")
METRES_PER_DEGREE = math.radians(6378137.0)
_ECCENTRICITY_SQUARED = 6.69437999014e-3
"""The squared eccentricity of the WGS 84 ellipsoid."""


class Noise:
    """A generator of the noise that a blueprint describes, for fixes that the bridge computes."""

    def __init__(self, attributes: Mapping[str, str]) -> None:
        self.bias, self.spread = (
            np.array([float(attributes.get(f"noise_{part}_{statistic}", 0)) for part in _PARTS])
            for statistic in ("bias", "stddev")
        )
        self._random = np.random.default_rng(int(float(attributes.get("noise_seed", 0))) % 2**32)
        self._latest: tuple[int, Array] | None = None

    def in_frame(self, frame: int) -> Array:
        """Return a frame's error of latitude and longitude (degrees) and altitude (metres)."""
        if self._latest is None or self._latest[0] != frame:
            self._latest = (frame, self.bias + self.spread * self._random.standard_normal(3))
        return self._latest[1]

    @property
    def max_error_metres(self) -> float:
        """A bound on the horizontal error: the bias plus six standard deviations."""
        return METRES_PER_DEGREE * math.hypot(*(np.abs(self.bias) + 6 * self.spread)[:2])


def deviations(attributes: Mapping[str, str]) -> Array:
    """Return the standard deviations of longitude and latitude (degrees) and altitude (metres)."""
    parts = ("lon", "lat", "alt")
    return np.array([float(attributes.get(f"noise_{part}_stddev", 0)) for part in parts])


def east_and_north(latitude: float, longitude: float, origin: Sequence[float]) -> Array:
    """Return a fix's east and north in metres, in the transverse Mercator around an origin.

    origin begins with a latitude and a longitude. To do without pyproj, this uses the first terms
    of the projection's series, which are accurate to a metre within 30 km.
    """
    mean_latitude, fix_latitude = math.radians(latitude + origin[0]) / 2, math.radians(latitude)
    along_meridian = (1 - _ECCENTRICITY_SQUARED) / _ellipsoid_factor(mean_latitude) ** 3
    degrees_east = (longitude - origin[1] + 180) % 360 - 180
    east = (
        METRES_PER_DEGREE * degrees_east * math.cos(fix_latitude) / _ellipsoid_factor(fix_latitude)
    )
    north = METRES_PER_DEGREE * (latitude - origin[0]) * along_meridian
    return np.array([east, north + east * math.radians(degrees_east) * math.sin(fix_latitude) / 2])


def _ellipsoid_factor(latitude: float) -> float:
    return math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)


def to_fix(measurement: carla.GnssMeasurement, header: Header, noise: Array) -> NavSatFix:
    """Return a NavSatFix for the fix that the server has measured."""
    position = (measurement.latitude, measurement.longitude, measurement.altitude)
    return fix_at(position, header, noise)


def fix_at(place: Sequence[float], header: Header, noise: Array) -> NavSatFix:
    """Return a NavSatFix whose covariance is in square metres east, north and up.

    place is the latitude, longitude and altitude, and noise is what deviations returns.
    """
    latitude, longitude, altitude = place
    east = METRES_PER_DEGREE * math.cos(math.radians(latitude))
    return NavSatFix(
        header=header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        position_covariance=np.diag(np.square(noise * (east, METRES_PER_DEGREE, 1))).ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
    )
