"""Measures the comfort and the safety margin of a drive. These figures do not affect the score."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from carla_bridge.opendrive.route import Array
from carla_bridge.tools.driving.boxes import OTHER_LEVEL_METRES, Box
from carla_bridge.tools.evaluation.trace import Sample

HORIZON_SECONDS = 10.0
"""A time to collision above this is not reported."""
WINDOW_SECONDS = 0.2
"""Derivatives are taken over this time, so that they depend little on the simulation's step."""
_NEAR_METRES = 100.0


def least_time_to_collision(samples: Sequence[Sample]) -> float | None:
    """Return the drive's least time to collision, or None if it is above HORIZON_SECONDS.

    For each frame, the ego and the other road users are assumed to keep their velocities.
    """
    if not (others := [other for sample in samples for other in sample.others]):
        return None
    counts = [len(sample.others) for sample in samples]
    egos, others_table = (
        _table([sample.ego for sample in samples]).repeat(counts, 0),
        _table(others),
    )
    places = np.array([sample.place for sample in samples]).repeat(counts, 0)
    is_near = np.linalg.norm(places - others_table[:, :3], axis=1) < _NEAR_METRES
    is_near &= np.abs(egos[:, 2] - others_table[:, 2]) < OTHER_LEVEL_METRES
    pairs = np.array([egos[is_near], others_table[is_near]])
    x, y, _, heading, length, width, vx, vy = pairs.transpose(2, 0, 1)
    directions = np.exp(1j * heading)
    box_axes, half_sizes = (
        np.concatenate([directions, 1j * directions]),
        np.concatenate([length, width]) / 2,
    )

    def along(vectors: Array) -> Array:
        return np.asarray((vectors * box_axes.conj()).real)

    # Separating axis theorem: two boxes overlap while their projections overlap on all four of
    # their axes.
    overlap_distance = sum(
        half * np.abs(along(axis)) for axis, half in zip(box_axes, half_sizes, strict=True)
    )
    apart, speed = along(np.diff(x + 1j * y, axis=0)), along(np.diff(vx + 1j * vy, axis=0))
    times = np.array([-overlap_distance - apart, overlap_distance - apart]) / np.where(
        speed == 0, 1e-12, speed
    )
    enter, leave = np.maximum(times.min(axis=0).max(axis=0), 0), times.max(axis=0).min(axis=0)
    least = float(enter[enter <= leave].min(initial=math.inf))
    return least if least <= HORIZON_SECONDS else None


def _table(boxes: Sequence[Box]) -> Array:
    rows = ((*each.centre, each.heading, *each.size, *each.velocity) for each in boxes)
    return np.fromiter(chain.from_iterable(rows), float).reshape(-1, 8)


def braking_and_jerk(samples: Sequence[Sample]) -> tuple[float, float]:
    """Return the largest deceleration in m/s² and the largest jerk in m/s³."""
    times, speeds = np.array([(each.seconds, abs(each.speed)) for each in samples]).T
    now, then, before = (np.interp(times - n * WINDOW_SECONDS, times, speeds) for n in range(3))
    jerk = np.abs(now - 2 * then + before)[times >= 2 * WINDOW_SECONDS].max(initial=0)
    return float((then - now).max()) / WINDOW_SECONDS, float(jerk) / WINDOW_SECONDS**2
