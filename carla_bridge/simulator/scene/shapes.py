"""Functions that return the triangles or outlines of a few simple shapes."""

import numpy as np

from carla_bridge.opendrive.strips import ribbon
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.wire import Vector


def fan(outline: Array) -> Array:
    """Return the triangles that fill a convex outline."""
    hub = np.broadcast_to(outline[0], outline[2:].shape)
    return np.stack([hub, outline[1:-1], outline[2:]], axis=1)


def walls(*rings: Array) -> Array:
    """Return the triangles that join each closed outline to the next."""
    closed = [np.concatenate([ring, ring[:1]]) for ring in rings]
    return np.concatenate(list(map(ribbon, closed[:-1], closed[1:])))


def solid(*rings: Array) -> Array:
    """Return the walls between closed outlines, with a cap on both ends."""
    return np.concatenate([walls(*rings), fan(rings[0][::-1]), fan(rings[-1])])


def rectangle(back: float, front: float, half_width: float, z: float) -> Array:
    """Return a horizontal rectangular outline that is symmetric about the x axis."""
    corners = [(back, -half_width), (front, -half_width), (front, half_width), (back, half_width)]
    return np.array([(x, y, z) for x, y in corners])


def circle(radius: float, z: float, corners: int) -> Array:
    """Return a horizontal regular polygon around the z axis."""
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.full(corners, z)])


def cuboid(centre: Vector, extent: Vector) -> Array:
    """Return the triangles of an axis-aligned box."""
    x, y, z = extent
    return np.asarray(solid(rectangle(-x, x, y, -z), rectangle(-x, x, y, z)) + centre)


def disc(centre: Vector, radius: float, half_width: float, corners: int = 12) -> Array:
    """Return the triangles of a short cylinder whose axis is y."""
    upright = solid(circle(radius, -half_width, corners), circle(radius, half_width, corners))
    return np.asarray(upright[..., [1, 2, 0]] + centre)
