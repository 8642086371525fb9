"""What a pinhole camera sees, found with far fewer rays than it has pixels.

Rays go through the corners of a grid of small cells. A cell whose corners all meet the same facet,
and in which nothing thin is known to lie, shows only that facet. The others get a ray per pixel.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene.view import View

FAR = 1000.0
_CELL = 4
_FEW_PIXELS = 20_000  # In a picture this small most things are thin, so every pixel gets a ray.


@dataclass(frozen=True)
class Lens:
    """Looks along +x. Its rays are 1 long in x, so that distances along them are depths."""

    width: int
    height: int
    fov: float

    @property
    def focal(self) -> float:
        """The focal length in pixels."""
        return self.width / (2 * math.tan(math.radians(self.fov) / 2))

    @property
    def cells(self) -> tuple[int, int]:
        """The rows and columns of the grid, which may reach beyond the picture."""
        return -(-self.height // _CELL), -(-self.width // _CELL)

    def rays(self, rows: Array, columns: Array) -> Array:
        """Return the rays through the centres of some pixels, shaped (rows, columns, 3)."""
        rays = np.ones((len(rows), len(columns), 3), np.float32)
        rays[..., 1] = (columns + 0.5 - self.width / 2) / self.focal
        rays[..., 2] = (self.height / 2 - 0.5 - rows[:, None]) / self.focal
        return rays

    @cached_property
    def corner_rays(self) -> Array:
        """The rays through the first pixel of each cell, and of one more row and column."""
        return self.rays(*(np.arange(count + 1) * _CELL for count in self.cells))

    def project(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        """Return the column and row of points in front, measured from the picture's corner."""
        scale = self.focal / x
        return y * scale + self.width / 2, self.height / 2 - z * scale


class Picture:
    """Holds samples: the grid's corners, then the pixels of the cells that needed them."""

    def __init__(self, view: View, lens: Lens, pose: Pose) -> None:
        self.view, self.lens, self.pose = view, lens, pose
        turn = pose.axes.T.astype(np.float32)
        self._grid = lens.corner_rays.shape[:2]
        corners = lens.corner_rays.reshape(-1, 3) @ turn
        facet, depth = view.cast(pose.position, corners)
        self._busy = self._busy_cells(facet.reshape(self._grid))

        within = lens.rays(np.arange(_CELL), np.arange(_CELL))
        offsets = ((within - within[0, 0]).reshape(-1, 3) @ turn).ravel()
        rays = np.tile(
            corners.take(self._busy[0] * self._grid[1] + self._busy[1], axis=0), _CELL**2
        )
        rays += offsets
        rays = rays.reshape(-1, 3)
        more_facets, more_depths = view.cast(pose.position, rays)
        self.facet = np.concatenate([facet, more_facets])
        self.depth = np.concatenate([depth, more_depths])
        self.rays = corners, rays

    def _busy_cells(self, facet: Array) -> tuple[Array, ...]:
        lens, first = self.lens, facet[:-1, :-1]
        busy = (first != facet[1:, :-1]) | (first != facet[:-1, 1:]) | (first != facet[1:, 1:])
        if lens.width * lens.height <= _FEW_PIXELS:
            busy[:] = True
        axes = self.pose.axes.T.astype(np.float32)
        points = axes @ self.view.details_near(self.pose.position).T
        points -= (axes @ self.pose.position.astype(np.float32))[:, None]
        column, row = lens.project(*points.compress(points[0] > 0.1, axis=1))
        shown = (column >= 0) & (column < lens.width) & (row >= 0) & (row < lens.height)
        busy[row[shown].astype(int) // _CELL, column[shown].astype(int) // _CELL] = True
        return np.nonzero(busy)

    def spread(self, values: Array) -> Array:
        """Make an image from a value for each sample."""
        corners = self._corners(values)[:-1, :-1]
        return self._finish(corners.repeat(_CELL, axis=1).repeat(_CELL, axis=0), values)

    @cached_property
    def depths(self) -> Array:
        """Each pixel's depth, at most FAR. Across a facet, its inverse is linear."""
        inverse = 1 / np.clip(self.depth, 1e-6, 1e9)
        corners, share = self._corners(inverse), np.arange(_CELL, dtype=np.float32) / _CELL
        lines = corners[:, :-1].repeat(_CELL, axis=1)
        lines += np.diff(corners, axis=1).repeat(_CELL, axis=1) * np.tile(share, self.lens.cells[1])
        image = lines[:-1, None] + np.diff(lines, axis=0)[:, None] * share[:, None]
        return np.asarray(
            1
            / np.maximum(
                self._finish(image.reshape(-1, lines.shape[1]), inverse), np.float32(1 / FAR)
            )
        )

    def _corners(self, values: Array) -> Array:
        return values[: math.prod(self._grid)].reshape(self._grid)

    def _finish(self, image: Array, values: Array) -> Array:
        rows, columns = self.lens.cells
        cells = image.reshape(rows, _CELL, columns, _CELL)
        cells[self._busy[0], :, self._busy[1]] = values[math.prod(self._grid) :].reshape(
            -1, _CELL, _CELL
        )
        return np.ascontiguousarray(image[: self.lens.height, : self.lens.width])
