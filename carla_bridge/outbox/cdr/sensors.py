"""Encodes frequent sensor messages as CDR, with one copy of their data and no message object.

These are fast paths. While they are off, the same functions return what rclpy serialises.
"""

import io
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointField
from std_msgs.msg import Header

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.outbox.cdr import plain
from carla_bridge.outbox.cdr.writer import Writer, sample_header

_NO_COVARIANCE = bytes(8 * 36)


def image(header: Header, encoding: str, pixels: NDArray[Any]) -> bytes:
    """Encode a sensor_msgs/Image from rows of pixels."""
    if not SENSOR_CDR.is_on:
        return bytes(serialize_message(plain.image(header, encoding, pixels)))
    height, width = pixels.shape[:2]
    writer = Writer().header(header).numbers("I", height, width).string(encoding).numbers("B", 0)
    return writer.numbers("I", pixels.nbytes // max(height, 1)).octets(pixels).finish()


def compressed_image(header: Header, format: str, data: bytes) -> bytes:
    """Encode a sensor_msgs/CompressedImage."""
    if not SENSOR_CDR.is_on:
        return bytes(serialize_message(plain.compressed_image(header, format, data)))
    return Writer().header(header).string(format).numbers("I", len(data)).raw(data).finish()


def cloud(
    header: Header,
    fields: Sequence[PointField],
    points: NDArray[Any],
    *,
    dense: bool = False,
    adjust: Callable[[NDArray[Any]], None] | None = None,
) -> bytes:
    """Encode a sensor_msgs/PointCloud2 with one row of points.

    adjust is called with the message's own copy of the points, and may change them in place.
    """
    if not SENSOR_CDR.is_on:
        if adjust:
            adjust(points := points.copy())
        return bytes(serialize_message(plain.cloud(header, fields, points, dense=dense)))
    writer = Writer().header(header).numbers("I", 1, len(points), len(fields))
    for field in fields:
        writer.string(field.name).numbers("I", field.offset)
        writer.numbers("B", field.datatype).numbers("I", field.count)
    writer.numbers("B", 0).numbers("I", points.itemsize, points.nbytes)
    if adjust is None:
        return writer.octets(points).numbers("B", dense).finish()
    # BytesIO gives a writable view of the bytes and then returns them, both without a copy.
    message = io.BytesIO(writer.octets(points).numbers("B", dense).finish())
    adjust(np.frombuffer(message.getbuffer()[-points.nbytes - 1 : -1], points.dtype))
    return message.getvalue()


def odometry(
    header: Header,
    child_frame: str,
    pose: Sequence[float],
    twist: Sequence[float],
    covariances: tuple[Sequence[float], Sequence[float]] | None = None,
) -> bytes:
    """Encode a nav_msgs/Odometry. The pose's quaternion has w last."""
    if not MOTION_CDR.is_on:
        message = plain.odometry(header, child_frame, pose, twist, covariances)
        return bytes(serialize_message(message))
    writer = Writer().header(header).string(child_frame)
    if covariances:
        return writer.numbers("d", *pose, *covariances[0], *twist, *covariances[1]).finish()
    writer.numbers("d", *pose).raw(_NO_COVARIANCE)
    return writer.numbers("d", *twist).raw(_NO_COVARIANCE).finish()


def imu(
    header: Header, values: Iterable[Sequence[float]], covariances: Iterable[Sequence[float]]
) -> bytes:
    """Encode a sensor_msgs/Imu from its orientation, angular velocity and linear acceleration."""
    if not MOTION_CDR.is_on:
        return bytes(serialize_message(plain.imu(header, values, covariances)))
    numbers = chain.from_iterable(chain.from_iterable(zip(values, covariances, strict=True)))
    return Writer().header(header).numbers("d", *numbers).finish()


def check_sensor_cdr() -> None:
    """Compare each encoder with rclpy's."""
    header, pixels = sample_header(), np.arange(1, 19, dtype=np.uint8).reshape(2, 3, 3)
    plain.require_same(image(header, "bgr8", pixels), plain.image(header, "bgr8", pixels))
    file = (header, "jpeg", b"\1\2\3")
    plain.require_same(compressed_image(*file), plain.compressed_image(*file))
    fields = [PointField(name="y", offset=4, datatype=PointField.FLOAT32, count=1)]
    content = (header, fields, np.array([(1, 2), (3, 4), (5, 6)], "<f4, <f4"))
    plain.require_same(cloud(*content, dense=True), plain.cloud(*content, dense=True))


def check_motion_cdr() -> None:
    """Compare the encoders of odometry and IMU readings with rclpy's."""
    header, counter = sample_header(), (number / 7 for number in count(1))
    pose, twist, first, second = (list(islice(counter, size)) for size in (7, 6, 36, 36))
    for covariances in (None, (first, second)):
        content = (header, "child", pose, twist, covariances)
        plain.require_same(odometry(*content), plain.odometry(*content))
    reading = (header, [pose[3:], twist[:3], twist[3:]], [first[:9], first[9:18], second[:9]])
    plain.require_same(imu(*reading), plain.imu(*reading))


SENSOR_CDR = FastPath("sensor_cdr", check_sensor_cdr)
MOTION_CDR = FastPath("motion_cdr", check_motion_cdr)
