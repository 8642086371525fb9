"""How a car gets out of a lane that comes to nothing, and into one that begins so.

A lane's middle runs into its edge as it narrows, so a car follows a line that lies a share of the
way from that middle to a neighbour's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ROOMY, GONE = 2.6, 1.0
"""A car begins to move over at the first width, and has done so at the second."""
DROP_METRES = 60.0
"""A lane that ends at full width counts as narrowing over this distance."""


class Strip(NamedTuple):
    """A driving lane of one section, sampled in its direction of travel."""

    middle: Array
    width: Array
    leads_on: bool


class Detour(NamedTuple):
    """The way along a narrow lane."""

    neighbour: int
    share: Array
    line: Array


def detour(lane: Strip, neighbours: Sequence[Strip]) -> Detour | None:
    """Take the lanes beside it that run its way, nearest first. None means: keep to its middle."""
    width = lane.width
    if not lane.leads_on and any(each.leads_on for each in neighbours):
        gaps = np.linalg.norm(np.diff(lane.middle, axis=0), axis=1)
        left = np.concatenate([np.cumsum(gaps[::-1])[::-1], [0.0]])
        start = max(min(DROP_METRES, float(left[0])), 1e-3)
        width = np.minimum(width, GONE + (ROOMY - GONE) * 2 * left / start)
    # A lane that is narrow all along is meant to be driven as it is.
    if width.min() >= ROOMY or (width.min() > GONE and np.ptp(width) < 0.1):
        return None
    part = np.clip((ROOMY - width) / (ROOMY - GONE), 0.0, 1.0)
    share = part * part * (3 - 2 * part)
    for index, other in enumerate(neighbours):
        is_alike = len(other.width) == len(width)
        is_way_on = other.leads_on or lane.leads_on or lane.width.min() < ROOMY
        if (
            is_alike
            and is_way_on
            and other.width[width.argmin()] >= max(lane.width.min(), ROOMY) - 1
        ):
            return Detour(index, share, lane.middle + (other.middle - lane.middle) * share[:, None])
    return None
