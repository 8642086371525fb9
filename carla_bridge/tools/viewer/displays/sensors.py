"""The displays of images and point clouds."""

import io
import math
from typing import Any

import numpy as np
import rerun as rr
from PIL import Image

from carla_bridge.convert.axes import Array
from carla_bridge.convert.camera import CITYSCAPES
from carla_bridge.tools.viewer import layout
from carla_bridge.tools.viewer.canvas import entity
from carla_bridge.tools.viewer.displays.base import Display, shows, transformed

MAX_WIDTH, MAX_DEPTH_WIDTH, MAX_POINTS = 800, 400, 50_000
"""Larger images and point clouds are shown with only every nth pixel or point."""
DEPTH_RANGE_METRES = 100
_COLOUR_ORDERS = {"rgb8": "RGB", "bgr8": "BGR", "8UC3": "BGR", "rgba8": "RGBX", "bgra8": "BGRX"}
"""Pillow's name for each colour encoding."""
_ENCODINGS = {
    "mono8": ("u1", 1),
    "8UC1": ("u1", 1),
    "mono16": ("u2", 1),
    "16UC1": ("u2", 1),
    "32FC1": ("f4", 1),
    "32FC2": ("f4", 2),
}
"""Each other encoding's element type and number of channels."""
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))
_PALETTE = np.resize(np.array(CITYSCAPES, np.uint8), (256, 3))
_HEIGHTS = (-2.5, -1.5, 0.0, 2.0)
_HEIGHT_COLOURS = np.array([(70, 110, 190), (60, 190, 200), (240, 230, 90), (255, 255, 255)])


class Camera(Display):
    """The base class of the displays that get a panel among the cameras."""

    is_large = True

    def draw(self, archetype: Any, size: int) -> None:
        """Put an image of size bytes into this topic's panel."""
        path = entity(layout.CAMERAS, "", self.topic)
        self.canvas.panels.cameras[path] = self.title.removesuffix("/image")
        self.canvas.log(path, archetype, size=size)

    def draw_compressed(self, contents: bytes) -> None:
        """Put a PNG or a JPEG image into this topic's panel."""
        media_type = "image/png" if contents.startswith(b"\x89PNG") else "image/jpeg"
        self.draw(rr.EncodedImage(contents=contents, media_type=media_type), len(contents))


@shows("sensor_msgs/CompressedImage")
class CompressedImage(Camera):
    """Shows a JPEG or a PNG image as it is."""

    def show(self, message: Any) -> None:
        if "compressedDepth" in message.format:
            raise ValueError("compressed depth images are not supported")
        self.draw_compressed(message.data.tobytes())


@shows("sensor_msgs/Image")
class RawImage(Camera):
    """Shows colours, depths in a colour map, class ids in CARLA's colours, or optical flow."""

    def show(self, message: Any) -> None:
        encoding = message.encoding
        if encoding in _COLOUR_ORDERS:
            size, order = (message.width, message.height), _COLOUR_ORDERS[encoding]
            image = Image.frombytes("RGB", size, message.data, "raw", order, message.step)
            image.thumbnail((MAX_WIDTH, message.height), Image.Resampling.NEAREST, None)
            self.draw_compressed(_compressed(image))
        elif encoding not in _ENCODINGS:
            self.context.log.once(f"{self.topic} is not shown, as its encoding is {encoding!r}")
            self.is_useful = False
        elif encoding in ("32FC1", "16UC1"):
            metres = _pixels(message, MAX_DEPTH_WIDTH)[..., 0] / (1000 if encoding[0] == "1" else 1)
            centimetres = np.nan_to_num(metres * 100).clip(0, 65535).astype(np.uint16)
            limits = (0, 100 * DEPTH_RANGE_METRES)
            depths = rr.DepthImage(centimetres, meter=100, colormap="Turbo", depth_range=limits)
            self.draw(depths, centimetres.nbytes)
        else:
            colours = self._colours(_pixels(message, MAX_WIDTH), encoding)
            self.draw_compressed(_compressed(Image.fromarray(colours)))

    def _colours(self, pixels: Array, encoding: str) -> Array:
        if encoding == "32FC2":  # The direction of the flow gives the hue.
            flow = np.nan_to_num(pixels[..., 0] + 1j * pixels[..., 1])
            phases = np.angle(flow)[..., None] + np.array([0, 2, 4]) * math.pi / 3
            strength = np.tanh(20 * np.abs(flow))[..., None]
            return np.asarray((255 - strength * 127 * (1 - np.cos(phases))).astype(np.uint8))
        if self.topic.endswith(("/class_ids", "/instance_ids")):
            return np.asarray(_PALETTE[pixels[..., 0] % 256])
        return (pixels[..., 0] >> 8 * (pixels.itemsize - 1)).astype(np.uint8)


def _pixels(message: Any, max_width: int) -> Array:
    """Return an image's rows, columns and channels, with at most max_width columns."""
    element, channels = _ENCODINGS[message.encoding]
    kind = np.dtype(f"{'>' if message.is_bigendian else '<'}{element}")
    shape = (message.height, message.width, channels)
    strides = (message.step, channels * kind.itemsize, kind.itemsize)
    step = math.ceil(message.width / max_width) or 1
    return np.ndarray(shape, kind, message.data, strides=strides)[::step, ::step]


def _compressed(image: Image.Image) -> bytes:
    """Return a JPEG or, for an image with as few colours as a segmentation, an exact PNG."""
    file = io.BytesIO()
    if image.mode == "RGB" and image.getcolors(32):
        image.save(file, "PNG", compress_level=1)
    else:
        image.save(file, "JPEG", quality=85)
    return file.getvalue()


@shows("sensor_msgs/PointCloud2")
class PointCloud(Display):
    """Draws points in the world, coloured by their semantic tag or else by their height."""

    is_large = True

    def show(self, message: Any) -> None:
        names = {each.name for each in message.fields}
        if not names >= {"x", "y", "z"}:
            self.is_useful = not names  # Such as the events of a DVS camera, which has an image.
            return
        if (pose := self.pose_of(message.header)) is None:
            return
        cloud = _records(message)
        cloud = cloud[:: math.ceil(len(cloud) / MAX_POINTS) or 1]
        local = np.column_stack([cloud[axis] for axis in "xyz"])
        is_valid = np.isfinite(local).all(axis=1)
        points = transformed(pose, local[is_valid]).astype(np.float32)
        if "ObjTag" in names:
            colours = _PALETTE[cloud["ObjTag"][is_valid] % 256]
        else:
            heights = points[:, 2] - pose[2, 3]
            channels = [np.interp(heights, _HEIGHTS, each) for each in _HEIGHT_COLOURS.T]
            colours = np.column_stack(channels).astype(np.uint8)
        radius = rr.Radius.ui_points(1.0 if len(points) > 1000 else 2.0)
        archetype = rr.Points3D(points, colors=colours, radii=radius)
        self.canvas.log(self.path, archetype, size=16 * len(points))


def _records(message: Any) -> Array:
    """Return a point cloud's points as a structured array."""
    order = ">" if message.is_bigendian else "<"
    fields = {
        each.name: (order + _FIELD_TYPES[each.datatype], each.offset)
        for each in message.fields
        if each.name in ("x", "y", "z", "ObjTag")
    }
    formats, offsets = zip(*fields.values(), strict=True)
    kind = np.dtype(
        {"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": message.point_step}
    )
    if not message.height * message.width:
        return np.zeros(0, kind)
    strides = (message.row_step, message.point_step)
    return np.ndarray((message.height, message.width), kind, message.data, strides=strides).ravel()
