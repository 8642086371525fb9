"""Point-cloud layouts, and lidar buffers in them."""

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
    "u2": PointField.UINT16,
    "u4": PointField.UINT32,
    "f4": PointField.FLOAT32,
    "f8": PointField.FLOAT64,
}


@dataclass(frozen=True)
class Layout:
    """A point's fields, written "name", "name:type" (float32 otherwise) or "-" for a hole."""

    description: str

    @cached_property
    def fields(self) -> list[PointField]:
        """The fields, packed without padding."""
        fields, offset = [], 0
        for word in self.description.split():
            name, _, kind = word.partition(":")
            kind = kind or "f4"
            if name != "-":
                fields.append(
                    PointField(name=name, offset=offset, datatype=_DATATYPES[kind], count=1)
                )
            offset += np.dtype(kind).itemsize
        return fields

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The same, for NumPy."""
        point: np.dtype[Any] = dtype_from_fields(self.fields)
        return point


LIDAR = Layout("x y z intensity")


def lidar_points(measurement: carla.LidarMeasurement, layout: Layout) -> Array:
    """Return a copy of the points, in ROS axes. The layout only names CARLA's own fields."""
    # Copying bytes is many times faster than copying a structured array.
    points = np.frombuffer(measurement.raw_data, np.uint8).copy().view(layout.dtype)
    axes.mirror_points(points)
    return points
