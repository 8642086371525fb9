"""The pinhole camera model, and the rendering of facets and depths that all cameras share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from carla_bridge.simulator.kernel import in_bands
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import depth_buffer, raster
from carla_bridge.simulator.scene.view import View

FAR = 1000.0
"""The largest depth that is reported, in metres."""
DRAW_DISTANCE = 5000.0
"""Nothing farther away is drawn. The haze would leave less than one level of its colour."""
_PIXELS_PER_BAND = 76_800
_MAX_BAND_ROWS = 48
"""In a taller band, fewer of the hidden triangles can be skipped."""


@dataclass(frozen=True)
class Lens:
    """The intrinsics of a pinhole camera that looks along +x.

    Every ray has an x of 1, so a distance in units of the ray is a depth.
    """

    width: int
    height: int
    fov: float

    @property
    def focal(self) -> float:
        """The focal length in pixels."""
        return self.width / (2 * math.tan(math.radians(self.fov) / 2))

    def rays(self, rows: Array, columns: Array) -> Array:
        """Return the rays through the centres of some pixels, shaped (rows, columns, 3)."""
        rays = np.ones((len(rows), len(columns), 3), np.float32)
        rays[..., 1], rays[..., 2] = self.slopes(rows, columns)
        return rays

    def slopes(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the y of those pixels' rays as a row vector, and their z as a column vector."""
        y, z = columns + 0.5 - self.width / 2, self.height / 2 - 0.5 - rows[:, None]
        return (y / self.focal).astype(np.float32), (z / self.focal).astype(np.float32)

    @cached_property
    def all_slopes(self) -> tuple[Array, Array]:
        """The y and z of every pixel's ray, as slopes gives them. Callers must not change them."""
        return self.slopes(np.arange(self.height), np.arange(self.width))

    def project(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        """Return the column and row, from the image's corner, of points in front of the camera."""
        scale = self.focal / x
        return y * scale + self.width / 2, self.height / 2 - z * scale


class RenderedImage:
    """A view as a camera sees it: the facet and the inverse depth of each pixel.

    The pixels are drawn when they are first needed.
    """

    def __init__(self, view: View, lens: Lens, pose: Pose) -> None:
        self.view, self.lens, self.pose = view, lens, pose
        corners, facets = view.triangles_in_sector(pose, DRAW_DISTANCE, math.radians(lens.fov) / 2)
        planes, spans = np.empty((len(facets), 4, 3)), np.empty((len(facets), 3), np.int32)
        count = raster.project_triangles(
            corners, facets, lens.width, lens.height, lens.focal, planes, spans
        )
        self._triangles = planes, spans[:count], lens.focal
        self.triangle_facets = spans[:count, 0]
        """The facet of each triangle in the image, in the order of draw_band's values."""

    @property
    def band_height(self) -> int:
        """The number of rows that are drawn at once, which fit a core's cache."""
        return min(-(-_PIXELS_PER_BAND // self.lens.width), _MAX_BAND_ROWS)

    def in_bands(self, job: Callable[[int, int], None]) -> None:
        """Run a job over the image's rows on all cores, band by band."""
        in_bands(job, self.lens.height, self.band_height)

    def draw_band(self, values: Array, first: int, end: int) -> tuple[Array, Array]:
        """Draw some rows as depth_buffer.draw_band does, without storing a whole image."""
        (planes, spans, focal), shape = self._triangles, (self.lens.height, self.lens.width)
        return depth_buffer.draw_band(planes, spans, values, focal, shape, first, end)

    @cached_property
    def _buffers(self) -> tuple[Array, Array]:
        shape = self.lens.height, self.lens.width
        buffers = np.empty(shape, np.int32), np.empty(shape, np.float32)
        self.in_bands(partial(depth_buffer.fill, *self._triangles, *buffers))
        return buffers

    @property
    def facet(self) -> Array:
        """Each pixel's facet."""
        return self._buffers[0]

    @property
    def inverse(self) -> Array:
        """The inverse of each pixel's depth, which is 0 for the sky."""
        return self._buffers[1]

    @cached_property
    def depths(self) -> Array:
        """Each pixel's depth, at most FAR."""
        return np.asarray(1 / np.maximum(self.inverse, np.float32(1 / FAR)))
