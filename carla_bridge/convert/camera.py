"""Camera buffers as arrays of pixels, and the calibration."""

import math

import carla
import numpy as np
from sensor_msgs.msg import CameraInfo

from carla_bridge.convert.axes import Array


def to_info(width: int, height: int, fov: float) -> CameraInfo:
    """Describe an ideal pinhole with square pixels; fov is horizontal, in degrees."""
    focal = width / (2 * math.tan(math.radians(fov) / 2))
    k = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    return CameraInfo(
        width=width,
        height=height,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=k.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([k, np.zeros(3)]).ravel(),
    )


def pixels(image: carla.Image, element: str = "u1", channels: int = 4) -> Array:
    """View an image as rows, columns and channels. The view lives only as long as the image."""
    data = image.raw_data
    expected = image.width * image.height * channels * np.dtype(element).itemsize
    if data.nbytes != expected:
        size = f"{image.width} by {image.height}"
        raise ValueError(f"a {size} image needs {expected} bytes, but {data.nbytes} arrived")
    return np.frombuffer(data, element).reshape(image.height, image.width, channels)
