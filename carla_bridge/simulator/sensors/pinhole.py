"""The pinhole camera model, and the rendering of facets and depths that all cameras share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from carla_bridge.simulator.kernel import in_bands
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import raster
from carla_bridge.simulator.scene.view import View

FAR = 1000.0
"""The largest depth that is reported, in metres."""
DRAW_DISTANCE = 5000.0
"""Nothing farther away is drawn. The haze would leave less than one level of its colour."""
_PIXELS_PER_BAND = 65_536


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

    def project(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        """Return the column and row, from the image's corner, of points in front of the camera."""
        scale = self.focal / x
        return y * scale + self.width / 2, self.height / 2 - z * scale


class RenderedImage:
    """The result of rendering a view: the facet and the inverse depth of each pixel."""

    def __init__(self, view: View, lens: Lens, pose: Pose) -> None:
        self.view, self.lens, self.pose = view, lens, pose
        corners, facets = view.triangles_in_sector(pose, DRAW_DISTANCE, math.radians(lens.fov) / 2)
        planes, spans = np.empty((len(facets), 4, 3)), np.empty((len(facets), 3), np.int32)
        count = raster.project_triangles(
            corners, facets, lens.width, lens.height, lens.focal, planes, spans
        )
        self.facet = np.empty((lens.height, lens.width), np.int32)
        self.inverse = np.empty((lens.height, lens.width), np.float32)
        self.in_bands(
            partial(raster.fill, planes, spans[:count], lens.focal, self.facet, self.inverse)
        )

    def in_bands(self, job: Callable[[int, int], None]) -> None:
        """Run a job over the image's rows on all cores, in bands that fit a core's cache."""
        in_bands(job, self.lens.height, -(-_PIXELS_PER_BAND // self.lens.width))

    @cached_property
    def depths(self) -> Array:
        """Each pixel's depth, at most FAR."""
        return np.asarray(1 / np.maximum(self.inverse, np.float32(1 / FAR)))
