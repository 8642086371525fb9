"""Draws a camera's triangles into a depth buffer, one band of image rows at a time.

The triangles come from raster.project_triangles, whose module explains the array "planes". Depths
are stored as their inverse, so a larger value is nearer and 0 is the sky.

Most triangles of a town are hidden behind buildings. They are therefore drawn from near to far, in
a few groups, and a triangle is skipped where earlier groups already cover it. The image is exactly
that of drawing every triangle in the given order, as the lower index wins where depths are equal.
"""

import math

import numpy as np

from carla_bridge.simulator.kernel import VECTOR_WIDTH, inlined, renderer_kernel
from carla_bridge.simulator.pose import Array

_GROUP_LIMITS = (1 / 16, 1 / 32, 1 / 64, 1 / 128, 0.0)
"""The inverse depth at which each group of triangles ends."""
_ROUNDING_MARGIN = 1.001


def draw_band(
    planes: Array,
    spans: Array,
    values: Array,
    focal: float,
    shape: tuple[int, int],
    first: int,
    end: int,
) -> tuple[Array, Array]:
    """Return the value of each pixel's triangle, and its inverse depth, for some image rows.

    values has a 32-bit integer for each triangle, such as its colour. The sky's value is 0. shape
    is that of the whole image. Each returned row has some unused columns at its end.
    """
    height, width = shape
    padded = end - first, (width // VECTOR_WIDTH + 2) * VECTOR_WIDTH
    value, inverse = np.empty(padded, np.uint32), np.empty(padded, np.float32)
    _draw(planes, spans, values.view(np.uint32), focal, width, height, first, value, inverse)
    return value.view(values.dtype), inverse


def fill(
    planes: Array, spans: Array, focal: float, facet: Array, inverse: Array, first: int, end: int
) -> None:
    """Draw the image rows from first to end into facet and inverse, which hold a whole image."""
    height, width = facet.shape
    drawn = draw_band(planes, spans, spans[:, 0], focal, (height, width), first, end)
    facet[first:end], inverse[first:end] = (each[:, :width] for each in drawn)


@inlined
def _bounds(
    planes: Array, i: int, top: float, bottom: float, focal: float, width: int
) -> tuple[int, int, float]:
    """Return the first and the end column that a triangle may cover, and its largest inverse depth.

    Only the rows between the ray slopes top and bottom are considered.
    """
    left, right, middle = 0.0, width - 1.0, (width - 1) / 2
    for edge in range(3):
        value = planes[i, edge, 0] + max(planes[i, edge, 2] * top, planes[i, edge, 2] * bottom)
        slope = planes[i, edge, 1]
        crossing = middle - value * focal / slope
        left = max(left, crossing if slope > 0 else left)
        right = min(right, crossing if slope < 0 else right)
    if left > right:
        return 0, 0, 0.0
    step = planes[i, 3, 1] / focal
    nearest = planes[i, 3, 0] + max(planes[i, 3, 2] * top, planes[i, 3, 2] * bottom)
    nearest += max(step * (left - middle), step * (right - middle))
    return math.ceil(left), math.floor(right) + 1, nearest * _ROUNDING_MARGIN


@inlined
def _narrow(
    left: float, right: float, value: float, slope: float, focal: float, middle: float
) -> tuple[float, float]:
    """Return the part of a row between left and right that is inside one edge of a triangle."""
    crossing = middle - value * focal / slope
    right = -1.0 if (slope == 0) & (value < 0) else right
    return max(left, crossing if slope > 0 else left), min(right, crossing if slope < 0 else right)


@renderer_kernel("void(f8[:,:,::1], i4[:,::1], u4[:], f8, i8, i8, i8, u4[:,::1], f4[:,::1])")
def _draw(
    planes: Array,
    spans: Array,
    values: Array,
    focal: float,
    width: int,
    height: int,
    first: int,
    value: Array,
    inverse: Array,
) -> None:
    # Unsigned indices avoid the test for negative ones, which prevents vectorisation.
    unsigned, rows, middle = np.uint64, len(value), (width - 1) / 2
    ups = np.empty(rows + VECTOR_WIDTH)  # The z of each row's rays.
    for row in range(len(ups)):
        ups[row] = ((height - 1) / 2 - (first + row)) / focal

    # Lists are filtered without branches, which the processor would often mispredict.
    chosen, count = np.empty(len(spans), np.uint32), 0
    for i in range(len(spans)):
        chosen[unsigned(count)] = i
        count += (spans[i, 1] < first + rows) & (spans[i, 2] > first)
    # Each triangle in this band gets a box: its index, first and end row, and first and end column.
    boxes, nearest = np.empty((count, 5), np.int32), np.empty(count)
    for i in range(count):
        own = chosen[i]
        top, bottom = max(spans[own, 1] - first, 0), min(spans[own, 2] - first, rows)
        begin, end, nearest[i] = _bounds(planes, own, ups[top], ups[bottom - 1], focal, width)
        boxes[i, 0], boxes[i, 1], boxes[i, 2] = own, top, bottom
        boxes[i, 3], boxes[i, 4] = begin, end

    triangle = np.empty(value.shape, np.uint32)
    for row in range(rows):
        for column in range(width):
            value[row, column], inverse[row, column], triangle[row, column] = 0, 0, 0
    farthest = np.zeros(width, np.float32)  # The smallest inverse depth in each column so far.
    starts, ends = np.empty(len(ups), np.int32), np.empty(len(ups), np.int32)
    bases = np.empty(len(ups), np.float32)  # The inverse depth at each row's start.
    previous_limit, changed_begin, changed_end = math.inf, 0, 0
    for limit in _GROUP_LIMITS:
        for row in range(rows):
            for column in range(unsigned(changed_begin), unsigned(changed_end)):
                drawn = inverse[row, column]
                farthest[column] = min(farthest[column], drawn) if row else drawn
        changed_begin, changed_end, members = width, 0, 0
        for each in range(count):
            chosen[unsigned(members)] = each
            members += (limit < nearest[each]) & (nearest[each] <= previous_limit)
        for member in range(members):
            box = chosen[member]
            index, top, bottom = np.uint32(boxes[box, 0]), boxes[box, 1], boxes[box, 2]
            begin, end = boxes[box, 3], boxes[box, 4]
            while begin < end and farthest[unsigned(begin)] > nearest[box]:
                begin += 1
            if begin == end:
                continue
            while farthest[unsigned(end - 1)] > nearest[box]:
                end -= 1
            changed_begin, changed_end = min(changed_begin, begin), max(changed_end, end)
            own_value = values[index]

            # Within a row, each edge of the triangle bounds its columns from one side.
            ax, ay, az = planes[index, 0, 0], planes[index, 0, 1], planes[index, 0, 2]
            bx, by, bz = planes[index, 1, 0], planes[index, 1, 1], planes[index, 1, 2]
            cx, cy, cz = planes[index, 2, 0], planes[index, 2, 1], planes[index, 2, 2]
            nx, step, nz = planes[index, 3, 0], planes[index, 3, 1] / focal, planes[index, 3, 2]
            for row in range((bottom - top + VECTOR_WIDTH - 1) & -VECTOR_WIDTH):
                up = ups[unsigned(top + row)]
                left, right = _narrow(0.0, width - 1.0, ax + az * up, ay, focal, middle)
                left, right = _narrow(left, right, bx + bz * up, by, focal, middle)
                left, right = _narrow(left, right, cx + cz * up, cy, focal, middle)
                left, right = np.ceil(min(left, float(width))), np.floor(max(right, -1.0))
                starts[row], ends[row] = np.int32(left), np.int32(right + 1)
                bases[row] = nx + nz * up + step * (left - middle)

            for row in range(bottom - top):
                start, base = max(starts[row], begin), bases[row]
                skipped, length = start - starts[row], np.int32(min(ends[row], end) - start)
                for offset in range((length + VECTOR_WIDTH - 1) & -VECTOR_WIDTH):
                    at = unsigned(top + row), unsigned(start + offset)
                    new = base + np.float32(step) * np.float32(np.int32(skipped + offset))
                    old, other = inverse[at], triangle[at]
                    wins = (new > old) | ((new == old) & (index < other))
                    wins &= np.int32(offset) < length
                    triangle[at] = index if wins else other
                    value[at] = own_value if wins else value[at]
                    inverse[at] = new if wins else old
        previous_limit = limit
