"""Reads point clouds as structured NumPy arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

_FORMATS = {
    PointField.INT8: "i1",
    PointField.UINT8: "u1",
    PointField.INT16: "i2",
    PointField.UINT16: "u2",
    PointField.INT32: "i4",
    PointField.UINT32: "u4",
    PointField.FLOAT32: "f4",
    PointField.FLOAT64: "f8",
}


def dtype_from_fields(
    fields: Iterable[PointField], point_step: int | None = None
) -> "np.dtype[Any]":
    """Return the dtype of a point. A field with a count above 1 becomes name_0, name_1, etc."""
    layout: dict[str, Any] = {"names": [], "formats": [], "offsets": []}
    for position, field in enumerate(fields):
        element = np.dtype(_FORMATS[field.datatype])
        name = field.name or f"unnamed_field_{position}"
        for index in range(field.count):
            layout["names"].append(f"{name}_{index}" if field.count > 1 else name)
            layout["formats"].append(element)
            layout["offsets"].append(field.offset + index * element.itemsize)
    if point_step is not None:
        layout["itemsize"] = point_step
    point: np.dtype[Any] = np.dtype(layout)  # type: ignore[call-overload]
    return point


def read_points(
    cloud: PointCloud2,
    field_names: list[str] | None = None,
    skip_nans: bool = False,
    uvs: Iterable[int] | None = None,
    reshape_organized_cloud: bool = False,
) -> NDArray[Any]:
    """Return the points of a point cloud as a structured array.

    field_names selects fields, skip_nans drops points that have a NaN, and uvs selects points by
    index.
    """
    point = dtype_from_fields(cloud.fields, cloud.point_step)
    point = point.newbyteorder(">" if cloud.is_bigendian else "<")
    points: NDArray[Any] = np.frombuffer(cloud.data, point, count=cloud.width * cloud.height)
    if field_names is not None:
        points = points[list(field_names)]
    if skip_nans and not cloud.is_dense:
        points = points[~np.any([np.isnan(points[name]) for name in points.dtype.names or ()], 0)]
    if uvs is not None:
        points = points[np.fromiter(uvs, int)]
    if reshape_organized_cloud and cloud.height > 1:
        points = points.reshape(cloud.width, cloud.height)
    return points
