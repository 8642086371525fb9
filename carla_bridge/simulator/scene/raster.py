"""The renderer's compiled loops. Each triangle is tested only against rays in its direction.

With the sensor at the origin, a ray d hits the triangle a, b, c if its dot products with b x c, c x
a and a x b all have the same sign. Their sum, divided by the determinant a . (b x c), is the
inverse of the distance. This test needs no clipping, works for both cameras and lidars, and leaves
no crack along a shared edge.

The array "planes" has four vectors for each triangle: those three cross products, with their signs
chosen so that the inside is positive, and then their sum divided by the determinant. The result for
each ray is the nearest facet and its inverse distance. Both are 0 for a miss. A camera's pixels
are drawn in depth_buffer.py.
"""

import math

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.kernel import VECTOR_WIDTH, inlined, kernel, renderer_kernel
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.wire import Vector

_TOLERANCE = 1e-5


@renderer_kernel("b1[::1](f8[:,::1], f8[::1], f8[:,::1], f8, f8)")
def spheres_in_sector(
    spheres: Array, origin: Array, axes: Array, reach: float, half_angle: float
) -> Array:
    """Return whether each sphere may lie within reach, and within half_angle of the x axis."""
    found, cos, sin = np.empty(len(spheres), np.bool_), math.cos(half_angle), math.sin(half_angle)
    for i in range(len(spheres)):
        x, y, z = spheres[i, 0] - origin[0], spheres[i, 1] - origin[1], spheres[i, 2] - origin[2]
        ahead = x * axes[0, 0] + y * axes[1, 0] + z * axes[2, 0]
        right = x * axes[0, 1] + y * axes[1, 1] + z * axes[2, 1]
        is_beside = (half_angle < math.pi / 2) & (abs(right) * cos - ahead * sin > spheres[i, 3])
        found[i] = (x * x + y * y + z * z < (reach + spheres[i, 3]) ** 2) & (not is_beside)
    return found


@renderer_kernel(
    "i8(f8[:,:,::1], i4[::1], i8[:,::1], f8[::1], f8[:,::1], f8[:,:,::1], i4[::1], i8)"
)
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
    # The compiler cannot know that writing to corners leaves these unchanged.
    ax, ay, az = axes[0, 0], axes[0, 1], axes[0, 2]
    bx, by, bz = axes[1, 0], axes[1, 1], axes[1, 2]
    cx, cy, cz = axes[2, 0], axes[2, 1], axes[2, 2]
    origin_x, origin_y, origin_z = origin[0], origin[1], origin[2]
    for run in range(len(runs)):
        for index in range(runs[run, 0], runs[run, 1]):
            source, target = np.uint64(index), np.uint64(count)
            for corner in range(3):
                x = triangles[source, corner, 0] - origin_x
                y = triangles[source, corner, 1] - origin_y
                z = triangles[source, corner, 2] - origin_z
                corners[target, corner, 0] = x * ax + y * bx + z * cx
                corners[target, corner, 1] = x * ay + y * by + z * cy
                corners[target, corner, 2] = x * az + y * bz + z * cz
            kept[count] = facets[index]
            count += 1
    return count


@inlined
def _vector(table: Array, i: int, j: int) -> Vector:
    return table[i, j, 0], table[i, j, 1], table[i, j, 2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _set_planes(corners: Array, i: int, planes: Array, row: int) -> bool:
    """Write triangle i's vectors to a row of planes. Return False if it is seen edge-on."""
    a, b, c = _vector(corners, i, 0), _vector(corners, i, 1), _vector(corners, i, 2)
    first, second, third = _cross(b, c), _cross(c, a), _cross(a, b)
    volume = a[0] * first[0] + a[1] * first[1] + a[2] * first[2]
    sign = math.copysign(1.0, volume)
    for axis in range(3):
        planes[row, 0, axis], planes[row, 1, axis] = first[axis] * sign, second[axis] * sign
        planes[row, 2, axis] = third[axis] * sign
        planes[row, 3, axis] = (first[axis] + second[axis] + third[axis]) / volume
    return abs(volume) > 1e-12


@renderer_kernel("i8(f8[:,:,::1], i4[::1], i8, i8, f8, f8[:,:,::1], i4[:,::1])")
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
            scale = focal / x
            column, row = (width - 1) / 2 + y * scale, (height - 1) / 2 - z * scale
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


@inlined
def _pseudo_azimuth(x: float, y: float) -> float:
    """Return a cheap substitute for the azimuth, which rises from -2 at -pi to 2 at pi."""
    return math.copysign(1 - x / (abs(x) + abs(y) + 1e-300), y)


@inlined
def _count_below(values: Array, value: float) -> int:
    """Return how many of values are less than value. values is sorted and not empty."""
    low, length = 0, len(values)
    while length > 1:  # This form of the binary search has no branch to mispredict.
        half = length >> 1
        low += half * (values[np.uint64(low + half - 1)] < value)
        length -= half
    return int(low + (values[np.uint64(low)] < value))


@renderer_kernel("i8(f8[:,:,::1], i4[::1], f8[::1], f8, f8[:,:,::1], i4[:,::1], f8[:,::1])")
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
        near, far = math.sqrt(near), math.sqrt(far)
        if near > reach:
            continue
        first, end = _count_below(turns, least - _TOLERANCE), _count_below(turns, most + _TOLERANCE)
        end = min(end + len(turns) * (least > most), first + len(turns))
        if first < end and _set_planes(corners, i, planes, count):
            spans[count, 0], spans[count, 1], spans[count, 2] = facets[i], first, end
            slopes[count, 0] = low / (near if low < 0 else far) - _TOLERANCE
            slopes[count, 1] = high / (near if high > 0 else far) + _TOLERANCE
            count += 1
    return count


@renderer_kernel(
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
    columns, rows = facet.shape[1], np.empty(end - first + 1, np.uint64)
    for i in range(len(spans)):
        count, lowest, highest, facet_index = 0, slopes[i, 0], slopes[i, 1], spans[i, 0]
        for row in range(first, end):
            r = rows[count] = np.uint64(row)
            count += not ((row_slopes[r, 1] < lowest) | (row_slopes[r, 0] > highest))
        (ax, ay, az), (bx, by, bz) = _vector(planes, i, 0), _vector(planes, i, 1)
        (cx, cy, cz), (nx, ny, nz) = _vector(planes, i, 2), _vector(planes, i, 3)
        for wrap in range(0, spans[i, 2], columns):
            left, right = max(spans[i, 1] - wrap, 0), min(spans[i, 2] - wrap, columns)
            length = min((right - left + VECTOR_WIDTH - 1) & -VECTOR_WIDTH, columns)
            start = min(left, columns - length)
            for r in rows[:count]:
                for column in range(start, start + length):
                    c = np.uint64(column)
                    x, y, z = rays[0, r, c], rays[1, r, c], rays[2, r, c]
                    inverse_distance = nx * x + ny * y + nz * z
                    is_nearer = (inverse_distance > inverse[r, c]) & (ax * x + ay * y + az * z >= 0)
                    is_nearer &= (bx * x + by * y + bz * z >= 0) & (cx * x + cy * y + cz * z >= 0)
                    is_nearer &= np.uint32(column - left) < np.uint32(right - left)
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
