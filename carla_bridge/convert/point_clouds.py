"""Defines the layouts of point clouds, and converts lidar buffers to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import carla
import numpy as np
from sensor_msgs.msg import PointField
from sensor_msgs_py.point_cloud2 import dtype_from_fields

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array

_DATATYPES = {
    "i1": PointField.INT8,
    "u1": PointField.UINT8,
    "u2": PointField.UINT16,
    "u4": PointField.UINT32,
    "f4": PointField.FLOAT32,
    "f8": PointField.FLOAT64,
}


@dataclass(frozen=True)
class Layout:
    """The fields of one point, described by words that are separated by spaces.

    A word is "name:type" with a NumPy type code, "name" for a float32, or "-" for four unused
    bytes.
    """

    description: str

    @cached_property
    def fields(self) -> list[PointField]:
        """The fields, packed without padding."""
        fields, offset = [], 0
        for word in self.description.split():
            name, _, type_code = word.partition(":")
            type_code = type_code or "f4"
            if name != "-":
                fields.append(
                    PointField(name=name, offset=offset, datatype=_DATATYPES[type_code], count=1)
                )
            offset += np.dtype(type_code).itemsize
        return fields

    @cached_property
    def dtype(self) -> "np.dtype[Any]":
        """The fields as a structured NumPy type."""
        point: np.dtype[Any] = dtype_from_fields(self.fields)
        return point

    def with_ring_and_time(self) -> "Layout":
        """Return this layout followed by the fields ring and time, as in Velodyne's driver."""
        return Layout(f"{self.description} ring:u2 time")

    def filled(self, *columns: Array) -> Array:
        """Return an array of points, given one column of values for each field."""
        points = np.zeros(len(columns[0]), self.dtype)
        for field, column in zip(self.fields, columns, strict=True):
            points[field.name] = column
        return points


LIDAR = Layout("x y z intensity")
SEMANTIC = Layout("x y z CosAngle ObjIdx:u4 ObjTag:u4")
NATIVE_SEMANTIC = Layout("x y z cos_inc_angle object_idx:u4 object_tag:u4")
EVENTS = Layout("x:u2 y:u2 t:f8 pol:i1")
XYZIRC = Layout("x y z intensity:u1 return_type:u1 channel:u2")
AUTOWARE = {
    "xyzirc": XYZIRC,
    "xyzircaedt": Layout(f"{XYZIRC.description} azimuth elevation distance time_stamp:u4"),
}
_STRONGEST_RETURN = 1


def raw_points(measurement: carla.LidarMeasurement, layout: Layout) -> Array:
    """Return a view of the points in CARLA's axes. The layout must match CARLA's own buffer."""
    return np.frombuffer(measurement.raw_data, layout.dtype)


def lidar_points(measurement: carla.LidarMeasurement, layout: Layout) -> Array:
    """Return a copy of the points, in ROS axes."""
    # Copying bytes is many times faster than copying a structured array.
    points = raw_points(measurement, layout).view(np.uint8).copy().view(layout.dtype)
    axes.mirror_points(points)
    return points


def rings(measurement: carla.LidarMeasurement) -> Array:
    """Return each point's ring. Ring 0 is the lowest, where CARLA's channel 0 is the highest."""
    counts = [measurement.get_point_count(channel) for channel in range(measurement.channels)]
    return np.repeat(np.arange(len(counts), dtype=np.uint16)[::-1], counts)


def for_autoware(layout: Layout, points: Array, rings: Array) -> Array:
    """Convert a non-semantic lidar's points, all of one instant, to one of Autoware's layouts."""
    x, y, z = (points[axis] for axis in "xyz")
    intensity = np.clip(points["intensity"] * 255 + 0.5, 0, 255)
    columns: list[Any] = [x, y, z, intensity, np.uint8(_STRONGEST_RETURN), rings]
    if layout is not XYZIRC:
        horizontal_range = np.hypot(x, y)
        columns += [
            np.arctan2(y, x),
            np.arctan2(z, horizontal_range),
            np.hypot(horizontal_range, z),
            np.uint32(0),
        ]
    return layout.filled(*columns)
