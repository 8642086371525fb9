"""The renderer's compiled loops. Each triangle is tested only against rays in its direction.

With the sensor at the origin, a ray d hits the triangle a, b, c if its dot products with b x c, c x
a and a x b all have the same sign. Their sum, divided by the determinant a . (b x c), is the
inverse of the distance. This test needs no clipping, works for both cameras and lidars, and leaves
no crack along a shared edge.

The array "planes" has four vectors for each triangle: those three cross products, with their signs
chosen so that the inside is positive, and then their sum divided by the determinant. The result for
each ray is the nearest facet and its inverse distance. Both are 0 for a miss.
"""

import math

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.kernel import inlined, kernel
from carla_bridge.simulator.pose import Array

_TOLERANCE = 1e-5


@kernel("i8(f8[:,:,::1], i4[::1], i8[:,::1], f8[::1], f8[:,::1], f8[:,:,::1], i4[::1], i8)")
def gather(
    triangles: Array,
    facets: Array,
    runs: Array,
    origin: Array,
    axes: Array,
    corners: Array,
    kept: Array,
    count: int,
) -> int:
    """Transform runs of triangles to a sensor's axes, and append them to corners.

    Their facets are appended to kept. count is the number of entries so far, and the new count is
    returned.
    """
    for run in range(len(runs)):
        for index in range(runs[run, 0], runs[run, 1]):
            for corner in range(3):
                x = triangles[index, corner, 0] - origin[0]
                y = triangles[index, corner, 1] - origin[1]
                z = triangles[index, corner, 2] - origin[2]
                for k in range(3):
                    corners[count, corner, k] = x * axes[0, k] + y * axes[1, k] + z * axes[2, k]
            kept[count] = facets[index]
            count += 1
    return count


@inlined
def _vector(table: Array, i: int, j: int) -> tuple[float, float, float]:
    return table[i, j, 0], table[i, j, 1], table[i, j, 2]


@inlined
def _set_planes(corners: Array, i: int, planes: Array, row: int) -> bool:
    """Write triangle i's vectors to a row of planes. Return False if it is seen edge-on."""
    for edge in range(3):
        b, c = (edge + 1) % 3, (edge + 2) % 3
        for axis in range(3):
            u, v = (axis + 1) % 3, (axis + 2) % 3
            planes[row, edge, axis] = (
                corners[i, b, u] * corners[i, c, v] - corners[i, b, v] * corners[i, c, u]
            )
    volume = 0.0
    for axis in range(3):
        volume += corners[i, 0, axis] * planes[row, 0, axis]
    for axis in range(3):
        planes[row, 3, axis] = (
            planes[row, 0, axis] + planes[row, 1, axis] + planes[row, 2, axis]
        ) / volume
        for edge in range(3):
            planes[row, edge, axis] *= math.copysign(1.0, volume)
    return abs(volume) > 1e-12


@kernel("i8(f8[:,:,::1], i4[::1], i8, i8, f8, f8[:,:,::1], i4[:,::1])")
def project_triangles(
    corners: Array,
    facets: Array,
    width: int,
    height: int,
    focal: float,
    planes: Array,
    spans: Array,
) -> int:
    """Fill planes and spans for the triangles that may cover a pixel's centre.

    A span is the triangle's facet, its first image row and the row after its last. Returns the
    number of triangles.
    """
    count, wide, high = 0, width / 2 / focal, height / 2 / focal
    for i in range(len(corners)):
        left = top = math.inf
        right = bottom = -math.inf
        outside, is_ahead = 15, True
        for corner in range(3):
            x, y, z = corners[i, corner, 0], corners[i, corner, 1], corners[i, corner, 2]
            outside &= (
                (y > wide * x) + 2 * (-y > wide * x) + 4 * (z > high * x) + 8 * (-z > high * x)
            )
            is_ahead &= x > 1e-3
            column, row = (width - 1) / 2 + y * focal / x, (height - 1) / 2 - z * focal / x
            left, right = min(left, column - _TOLERANCE), max(right, column + _TOLERANCE)
            top, bottom = min(top, row - _TOLERANCE), max(bottom, row + _TOLERANCE)
        if not is_ahead:
            left, right, top, bottom = 0.0, width, 0.0, height
        first, end = math.ceil(max(top, 0.0)), math.floor(min(bottom + 1, height))
        if (
            not outside
            and first < end
            and math.ceil(left) <= right
            and _set_planes(corners, i, planes, count)
        ):
            spans[count, 0], spans[count, 1], spans[count, 2] = facets[i], first, end
            count += 1
    return count


@kernel("void(f8[:,:,::1], i4[:,::1], f8, i4[:,::1], f4[:,::1], i8, i8)")
def fill(
    planes: Array, spans: Array, focal: float, facet: Array, inverse: Array, first: int, end: int
) -> None:
    """Draw the image rows from first to end into facet and inverse.

    Within a row, each edge of a triangle bounds its columns from one side.
    """
    height, width = facet.shape
    for row in range(first, end):
        for column in range(width):
            facet[row, column], inverse[row, column] = 0, 0
    middle = (width - 1) / 2
    for i in range(len(spans)):
        facet_index = spans[i, 0]
        for row in range(max(spans[i, 1], first), min(spans[i, 2], end)):
            up, left, right = ((height - 1) / 2 - row) / focal, 0.0, width - 1.0
            for edge in range(3):
                value, slope = planes[i, edge, 0] + planes[i, edge, 2] * up, planes[i, edge, 1]
                crossing = middle - value * focal / slope
                if slope > 0:
                    left = max(left, crossing)
                elif slope < 0:
                    right = min(right, crossing)
                elif value < 0:
                    right = -1.0
            if left > right:
                continue
            start, step = math.ceil(left), planes[i, 3, 1] / focal
            base = np.float32(planes[i, 3, 0] + planes[i, 3, 2] * up + step * (start - middle))
            # Unsigned indices avoid the test for negative ones, which prevents vectorisation.
            for offset in range(math.floor(right) + 1 - start):
                at = np.uint64(row), np.uint64(start + offset)
                inverse_distance = base + np.float32(step) * np.float32(np.int32(offset))
                is_nearer = inverse_distance > inverse[at]
                facet[at] = facet_index if is_nearer else facet[at]
                inverse[at] = inverse_distance if is_nearer else inverse[at]


@inlined
def _pseudo_azimuth(x: float, y: float) -> float:
    """Return a cheap substitute for the azimuth, which rises from -2 at -pi to 2 at pi."""
    return math.copysign(1 - x / (abs(x) + abs(y) + 1e-300), y)


@inlined
def _count_below(values: Array, value: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@kernel("i8(f8[:,:,::1], i4[::1], f8[::1], f8, f8[:,:,::1], i4[:,::1], f8[:,::1])")
def aim_rays(
    corners: Array,
    facets: Array,
    turns: Array,
    reach: float,
    planes: Array,
    spans: Array,
    slopes: Array,
) -> int:
    """Fill planes, spans and slopes for the triangles that a scan's rays may hit.

    turns has the _pseudo_azimuth of each column of rays, in ascending order. A span is the
    triangle's facet, its first column and the column after its last. For a triangle behind the
    sensor, the span wraps around and so ends beyond the last column. slopes gets the least and the
    greatest slope of a ray that can hit the triangle. Returns the number of triangles.
    """
    count = 0
    for i in range(len(corners)):
        low = least = near = math.inf
        high = most = far = -math.inf
        total, sides = 0.0, 0
        for corner in range(3):
            x, y, z = corners[i, corner, 0], corners[i, corner, 1], corners[i, corner, 2]
            dx, dy = corners[i, (corner + 1) % 3, 0] - x, corners[i, (corner + 1) % 3, 1] - y
            share = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
            near = min(near, (x + share * dx) ** 2 + (y + share * dy) ** 2)
            sides |= 1 if x * dy > y * dx else 2
            azimuth = _pseudo_azimuth(x, y)
            least, most, total = min(least, azimuth), max(most, azimuth), total + azimuth
            low, high, far = min(low, z), max(high, z), max(far, x * x + y * y)
        if ((sides == 1 or sides == 2) and most - least > 1) or near < 1e-6:
            # The triangle is directly above or below the sensor.
            near, least, most = 0.0, -2.0, 2.0
        elif most - least > 2:
            between = total - least - most
            least, most = (between, least) if between - least > 2 else (most, between)
        first, end = _count_below(turns, least - _TOLERANCE), _count_below(turns, most + _TOLERANCE)
        end = min(end + len(turns) * (least > most), first + len(turns))
        near, far = math.sqrt(near), math.sqrt(far)
        if first < end and near <= reach and _set_planes(corners, i, planes, count):
            spans[count, 0], spans[count, 1], spans[count, 2] = facets[i], first, end
            slopes[count, 0] = low / (near if low < 0 else far) - _TOLERANCE
            slopes[count, 1] = high / (near if high > 0 else far) + _TOLERANCE
            count += 1
    return count


@kernel(
    "void(f4[:,:,::1], i4[:,::1], f8[:,::1], f4[:,:,::1], f8[:,::1], i4[:,::1], f4[:,::1], i8, i8)"
)
def trace(
    planes: Array,
    spans: Array,
    slopes: Array,
    rays: Array,
    row_slopes: Array,
    facet: Array,
    inverse: Array,
    first: int,
    end: int,
) -> None:
    """Trace the rows of rays from first to end into facet and inverse.

    rays is shaped (3, rows, columns). The results must have been initialised as misses.
    """
    columns = facet.shape[1]
    for i in range(len(spans)):
        facet_index = spans[i, 0]
        for row in range(first, end):
            if row_slopes[row, 1] < slopes[i, 0] or row_slopes[row, 0] > slopes[i, 1]:
                continue
            (ax, ay, az), (bx, by, bz) = _vector(planes, i, 0), _vector(planes, i, 1)
            (cx, cy, cz), (nx, ny, nz) = _vector(planes, i, 2), _vector(planes, i, 3)
            for wrap in (0, columns):
                for column in range(max(spans[i, 1] - wrap, 0), min(spans[i, 2] - wrap, columns)):
                    r, c = np.uint64(row), np.uint64(column)
                    x, y, z = rays[0, r, c], rays[1, r, c], rays[2, r, c]
                    inverse_distance = nx * x + ny * y + nz * z
                    is_nearer = (inverse_distance > inverse[r, c]) & (ax * x + ay * y + az * z >= 0)
                    is_nearer &= (bx * x + by * y + bz * z >= 0) & (cx * x + cy * y + cz * z >= 0)
                    facet[r, c] = facet_index if is_nearer else facet[r, c]
                    inverse[r, c] = inverse_distance if is_nearer else inverse[r, c]


@kernel("f8[::1](f8[:,:,::1], i8[:,::1], f8[:,::1], f8[:,::1])")
def depths_below(triangles: Array, runs: Array, spheres: Array, points: Array) -> Array:
    """Return each point's height above the first triangle below it, or 1e37 if there is none."""
    depths = np.empty(len(points))
    for at in range(len(points)):
        x, y, z, depths[at] = points[at, 0], points[at, 1], points[at, 2], 1e37
        for run in range(len(runs)):
            if (spheres[run, 0] - x) ** 2 + (spheres[run, 1] - y) ** 2 > spheres[run, 3] ** 2:
                continue
            for i in range(runs[run, 0], runs[run, 1]):
                (ax, ay, az), (bx, by, bz) = _vector(triangles, i, 0), _vector(triangles, i, 1)
                cx, cy, cz = _vector(triangles, i, 2)
                a = (bx - x) * (cy - y) - (by - y) * (cx - x)
                b = (cx - x) * (ay - y) - (cy - y) * (ax - x)
                c = (ax - x) * (by - y) - (ay - y) * (bx - x)
                depth = z - az - (b * (bz - az) + c * (cz - az)) / (a + b + c)
                if (min(a, b, c) >= 0 or max(a, b, c) <= 0) and 0 <= depth < depths[at]:
                    depths[at] = depth
    return depths


deprecated.forward_old_names(__name__)
