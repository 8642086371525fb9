"""Converts camera buffers to arrays of pixels, and computes a camera's calibration."""

import math

import carla
import numpy as np
from sensor_msgs.msg import CameraInfo

from carla_bridge import deprecated
from carla_bridge.convert.axes import Array, Placement

FAR_PLANE = 1000.0
CITYSCAPES = (
    (0, 0, 0),  # unlabelled
    (128, 64, 128),  # road
    (244, 35, 232),  # sidewalk
    (70, 70, 70),  # building
    (102, 102, 156),  # wall
    (190, 153, 153),  # fence
    (153, 153, 153),  # pole
    (250, 170, 30),  # traffic light
    (220, 220, 0),  # traffic sign
    (107, 142, 35),  # vegetation
    (152, 251, 152),  # terrain
    (70, 130, 180),  # sky
    (220, 20, 60),  # pedestrian
    (255, 0, 0),  # rider
    (0, 0, 142),  # car
    (0, 0, 70),  # truck
    (0, 60, 100),  # bus
    (0, 80, 100),  # train
    (0, 0, 230),  # motorcycle
    (119, 11, 32),  # bicycle
    (110, 190, 160),  # static
    (170, 120, 50),  # dynamic
    (55, 90, 80),  # other
    (45, 60, 150),  # water
    (157, 234, 50),  # road line
    (81, 0, 81),  # ground
    (150, 100, 100),  # bridge
    (230, 150, 140),  # rail track
    (180, 165, 180),  # guard rail
)
"""Red, green and blue for each semantic tag."""

_BGRA_WORDS = np.full(256, 0xFF000000, "<u4")
_BGRA_WORDS[: len(CITYSCAPES)] += (np.array(CITYSCAPES) @ (1 << 16, 1 << 8, 1)).astype("<u4")
_EVENT = np.dtype([("x", "<u2"), ("y", "<u2"), ("t", "<i8"), ("pol", "u1")])


def to_info(width: int, height: int, fov: float, baseline: float = 0.0) -> CameraInfo:
    """Return the CameraInfo of an ideal pinhole camera with square pixels.

    fov is horizontal, in degrees. The right camera of a stereo pair has a baseline, in metres.
    """
    focal = width / (2 * math.tan(math.radians(fov) / 2))
    k = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    return CameraInfo(
        width=width,
        height=height,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=k.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([k, (0.0 - focal * baseline, 0, 0)]).ravel(),
    )


def baseline(left: Placement, right: Placement) -> tuple[float, bool]:
    """Return the baseline of a stereo pair in metres, and whether the pair is aligned.

    It is aligned if the cameras are parallel and the right one is offset only to the right.
    """
    relative = left.inverse() @ right
    ahead, leftward, up = relative.position.tolist()
    is_parallel = math.hypot(*relative.orientation[1:]) < 1e-3
    return -leftward, is_parallel and leftward < 0 and math.hypot(ahead, up) < 5e-3


def pixels(image: carla.Image, element: str = "u1", channels: int = 4) -> Array:
    """Return a view of an image as rows, columns and channels, valid only while the image lives."""
    data = image.raw_data
    expected = image.width * image.height * channels * np.dtype(element).itemsize
    if data.nbytes != expected:
        size = f"{image.width} by {image.height}"
        raise ValueError(f"a {size} image needs {expected} bytes, but {data.nbytes} arrived")
    return np.frombuffer(data, element).reshape(image.height, image.width, channels)


def colours(bgra: Array, encoding: str) -> Array:
    """Return the pixels as bgra8, bgr8 or rgb8."""
    if encoding == "bgra8":
        return bgra
    result = np.empty((*bgra.shape[:2], 3), np.uint8)
    # One channel at a time is several times faster than one slice of three.
    for target, source in enumerate((2, 1, 0) if encoding == "rgb8" else (0, 1, 2)):
        result[..., target] = bgra[..., source]
    return result


def metres(bgra: Array, *, infinite: bool = False) -> Array:
    """Decode a depth image, whose lowest byte is in red, to metres.

    With infinite, pixels on the far plane become infinity.
    """
    depth: Array = (bgra.view(">u4")[..., 0] >> 8).astype(np.float32)
    if infinite:
        depth[depth == 2**24 - 1] = np.inf
    depth *= np.float32(FAR_PLANE / (2**24 - 1))
    return depth


def class_ids(bgra: Array) -> Array:
    """Return a segmentation's semantic tags."""
    return bgra[..., 2]


def instance_ids(bgra: Array) -> Array:
    """Return an instance segmentation's object ids."""
    return np.asarray(bgra.view(">u2")[..., 0], "<u2")


def palette(bgra: Array) -> Array:
    """Return a segmentation as a BGRA image in the CityScapes colours."""
    return np.asarray(_BGRA_WORDS.take(class_ids(bgra))).view(np.uint8).reshape(bgra.shape)


def flow(image: carla.OpticalFlowImage) -> Array:
    """Return optical flow in pixels, to the right and downwards."""
    scale = np.tile(np.array([image.width / 2, -image.height / 2], np.float32), (image.width, 1))
    return np.asarray(pixels(image, "<f4", 2) * scale)


def events(measurement: carla.DVSEventArray) -> Array:
    """Return a view of an event camera's events as a structured array."""
    return np.frombuffer(measurement.raw_data, _EVENT)


def event_image(measurement: carla.DVSEventArray) -> Array:
    """Return a BGRA image of the events: positive ones red and negative ones blue, on black."""
    found = events(measurement)
    image = np.zeros((measurement.height, measurement.width, 4), np.uint8)
    image[..., 3] = 255
    image[found["y"], found["x"], np.where(found["pol"], 2, 0)] = 255
    return image


deprecated.forward_old_names(__name__)
