"""Satellite fixes."""

import math
import re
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


def ignored_georeference(opendrive: str) -> str:
    """Return a map's georeference if +lat_0 and +lon_0 alone do not say where its origin is."""
    found = re.search(r"<geoReference>\s*(?:<!\[CDATA\[)?(.*?)(?:]]>)?\s*</geoRef", opendrive, re.S)
    text = " ".join(found[1].split()) if found else ""
    has_origin = "+lat_0=" in text and "+lon_0=" in text and "+proj=utm" not in text
    is_shifted = re.search(r"\+[xy]_0=[-+0.]*[1-9]", text)
    return "" if has_origin and not is_shifted else text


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
