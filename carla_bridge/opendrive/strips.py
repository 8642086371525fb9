"""Lanes and their painted lines as strips, which are pairs of a left and a right edge.

Coordinates are in CARLA's axes.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from carla_bridge.opendrive.lanes import Array, Lane, Marking, interpolate

PAINT_HEIGHT = np.array([0.0, 0.0, 0.004])

_DASH, _DASH_PERIOD = 3.0, 6.0
_WIDEST_LINE = 0.5

# Whether each line of a marking is broken, from the road's middle outwards.
_LINES = {
    "Solid": [False],
    "Broken": [True],
    "BottsDots": [True],
    "SolidSolid": [False, False],
    "SolidBroken": [False, True],
    "BrokenSolid": [True, False],
    "BrokenBroken": [True, True],
}


def ribbon(left: Array, right: Array) -> Array:
    """Return a strip of triangles between two lines of points.

    It faces up if the lines are on the left and right of someone who travels along them.
    """
    first = np.stack([left[:-1], left[1:], right[:-1]], axis=1)
    return np.concatenate([first, np.stack([left[1:], right[1:], right[:-1]], axis=1)])


def simplified(left: Array, right: Array) -> tuple[Array, Array]:
    """Return two edges without most of the points on their straight stretches."""
    keep = np.arange(len(left)) % 16 == 0
    keep[1:-1] |= np.abs(np.diff(np.hstack([left, right]), 2, axis=0)).max(axis=1) > 3e-4
    keep[-1] = True
    return left[keep], right[keep]


def painted_lines(lanes: Iterable[Lane]) -> Iterator[tuple[Marking, Array]]:
    """Yield the triangles of each solid line and of each dash, with its marking."""
    for lane in lanes:
        for side, samples in lane.markings.items():
            first = 0
            for marking, run in itertools.groupby(samples):
                last = first + len(list(run))
                if marking and marking.type in _LINES:
                    start, end = lane.along[first], lane.along[min(last, len(samples) - 1)]
                    for left, right in _strokes(lane, side, marking, start, end):
                        yield marking, ribbon(*simplified(left, right))
                first = last


def _strokes(
    lane: Lane, side: int, marking: Marking, start: float, end: float
) -> Iterator[tuple[Array, Array]]:
    width, lines = min(marking.width or 0.15, _WIDEST_LINE), _LINES[marking.type]
    for number, broken in enumerate(lines):
        middle = lane.edge(side) + lane.right * lane.outward * width * (2 * number + 1 - len(lines))
        edges = np.hstack(
            [middle + lane.right * half + PAINT_HEIGHT for half in (-width / 2, width / 2)]
        )
        dashes = [(at, min(at + _DASH, end)) for at in np.arange(start, end, _DASH_PERIOD)]
        for begin, finish in dashes if broken else [(start, end)]:
            first = np.searchsorted(lane.along, begin, "right")
            between = lane.along[first : np.searchsorted(lane.along, finish)]
            points = interpolate(edges, lane.along, np.concatenate([[begin], between, [finish]]))
            yield points[:, :3], points[:, 3:]
