"""Converts radar detections to point clouds."""

import carla
import numpy as np

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.point_clouds import Layout

OFFICIAL = Layout("x y z Range Velocity AzimuthAngle - ElevationAngle")
NATIVE = Layout("x y z velocity azimuth altitude depth")


def points(measurement: carla.RadarMeasurement, layout: Layout) -> Array:
    """Return one point for each detection.

    The azimuth is positive to the left, and the velocity is positive for a receding target.
    """
    velocity, rightward, altitude, depth = (
        np.frombuffer(measurement.raw_data, "<f4").reshape(-1, 4).T
    )
    azimuth, horizontal_range = axes.mirror_angle(rightward), depth * np.cos(altitude)
    position = (
        horizontal_range * np.cos(azimuth),
        horizontal_range * np.sin(azimuth),
        depth * np.sin(altitude),
    )
    if layout is NATIVE:
        columns = (*position, velocity, azimuth, altitude, depth)
    else:
        columns = (*position, depth, velocity, azimuth, altitude)
    return layout.filled(*columns)
