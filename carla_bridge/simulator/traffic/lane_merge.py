"""Merging where two lanes become one: each driver follows whoever is nearer to the end."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.merges import Merge
from carla_bridge.simulator.actors.body import Body
from carla_bridge.simulator.pose import Array

_MAX_LANE_OFFSET = 1.9
_SAME_DIRECTION_COSINE = 0.7
_CLEAR = (math.inf, 0.0)


class LaneMerge:
    """The merging rule for all the lane merges of a map.

    It takes clients' vehicles into account too, although it cannot control them.
    """

    def __init__(self, merges: Sequence[Merge]) -> None:
        self._merges = merges
        boxes = [(each.points.min(axis=0), each.points.max(axis=0)) for each in merges]
        self._low, self._high = np.array(boxes).reshape(-1, 2, 1, 3).swapaxes(0, 1)

    def set_merging_gaps(self, rows: Array, bodies: Sequence[Body]) -> None:
        """Set each driver's gap to the vehicle that merges before it, and that vehicle's speed."""
        if not self._merges:
            return
        gaps: dict[float, tuple[float, float]] = {}
        positions = np.array([body.local.xyz for body in bodies])
        inside = (
            (positions > self._low - _MAX_LANE_OFFSET) & (positions < self._high + _MAX_LANE_OFFSET)
        ).all(2)
        for index in np.flatnonzero(inside.sum(axis=1) > 1).tolist():
            queue = _queue(
                self._merges[index], [bodies[at] for at in np.flatnonzero(inside[index]).tolist()]
            )
            for (ahead, _, leader), (behind, _, body) in itertools.pairwise(queue):
                gap = behind - ahead - leader.box.extent[0] - body.box.extent[0]
                speed = math.hypot(*leader.motion.velocity)
                gaps[body.id] = min(gaps.get(body.id, _CLEAR), (gap, speed))
        found = (gaps.get(each, _CLEAR) for each in rows["id"].tolist())
        rows["merging_gap"], rows["merging_speed"] = zip(*found, strict=True)


def _queue(merge: Merge, bodies: Sequence[Body]) -> list[tuple[float, int, Body]]:
    queue = []
    for body in bodies:
        offsets = body.local.position - merge.points
        distances = np.linalg.norm(offsets, axis=1)
        at = int(distances.argmin())
        if (
            distances[at] < _MAX_LANE_OFFSET
            and body.local.axes[:, 0] @ merge.headings[at] > _SAME_DIRECTION_COSINE
        ):
            queue.append(
                (float(merge.remaining[at] - offsets[at] @ merge.headings[at]), body.id, body)
            )
    return sorted(queue)


deprecated.forward_old_names(__name__)
