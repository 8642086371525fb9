"""Convex polygons as seen from above. Points are rows that begin with x and y."""

import numpy as np

from carla_bridge.opendrive.lanes import Array


def convex_hull(points: Array) -> list[int]:
    """Return the indices of the corners of the points' convex hull, in anticlockwise order."""
    flat = (points[:, 0] + 1j * points[:, 1]).tolist()

    def half_hull(order: list[int]) -> list[int]:
        chain: list[int] = []
        for index in order:
            while len(chain) > 1 and not _turns_left(flat[chain[-2]], flat[chain[-1]], flat[index]):
                chain.pop()
            chain.append(index)
        return chain[:-1]

    by_x = np.lexsort((points[:, 1], points[:, 0])).tolist()
    return half_hull(by_x) + half_hull(by_x[::-1])


def area(corners: Array) -> float:
    """Return the area of a polygon whose corners are in anticlockwise order."""
    x, y = (corners[:, :2] - corners[0, :2]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def contains(corners: Array, points: Array) -> Array:
    """Return, for each point, whether it is in a convex polygon with anticlockwise corners."""
    sides, offsets = np.roll(corners, -1, axis=0) - corners, points[:, None] - corners
    leftward = sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]
    return np.asarray((leftward >= 0).all(axis=1))


def _turns_left(first: complex, second: complex, third: complex) -> bool:
    return ((second - first).conjugate() * (third - second)).imag > 0
