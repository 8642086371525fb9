"""Turns a line's jumps from one lane to the next into curves that a car can follow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive.graph import CHANGE_POINTS
from carla_bridge.opendrive.lanes import SPACING
from carla_bridge.opendrive.route import Array

CHANGE_METRES = CHANGE_POINTS * SPACING


class Sidestep(NamedTuple):
    """A jump of a line to the adjacent lane, by offset, between the points after and after + 1."""

    after: int
    offset: Array


def smoothed(points: Array, sidesteps: Sequence[Sidestep]) -> tuple[Array, Array]:
    """Return a line with each jump spread over the metres around it, and with the same ends.

    Also return for each point whether the line is moving left (1), right (-1) or neither (0).
    """
    steps = np.diff(points, axis=0)
    for after, offset in sidesteps:
        steps[after : after + 1] -= offset
    along = np.concatenate([[0.0], np.cumsum(np.linalg.norm(steps, axis=1))])
    forward = np.exp(1j * np.angle(np.convolve(steps @ (1, 1j, 0), (1, 1))))
    places = along[[each.after for each in sidesteps]]
    result, sides = points.copy(), np.zeros(len(points), int)
    for (after, offset), place in zip(sidesteps, places, strict=True):
        # Crossing several lanes at once takes longer, so that the curve is no tighter.
        together = np.count_nonzero(np.abs(places - place) < CHANGE_METRES / 2)
        length = min(CHANGE_METRES * math.sqrt(together), along[-1])
        start = np.clip(place - length / 2, 0, along[-1] - length)
        done = np.clip((along - start) / length, 0, 1)
        fraction = (1 - np.cos(np.pi * done)) / 2 - (np.arange(len(points)) > after)
        local = complex(*offset[:2]) / forward[after]
        shift = local * forward
        result += fraction[:, None] * np.column_stack(
            [shift.real, shift.imag, np.full(len(points), offset[2])]
        )
        sides[(done > 0) & (done < 1)] = np.sign(local.imag)
    return result, sides
