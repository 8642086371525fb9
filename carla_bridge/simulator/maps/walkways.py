"""The sidewalks as linked quadrilateral tiles, with a crossing at each entrance of a junction."""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.lanes import Lane, interpolate
from carla_bridge.simulator.maps.surface import KERB
from carla_bridge.simulator.pose import Array

BACK, RIGHT, FRONT, LEFT = range(4)
MAX_TILES = 16_000
"""The limit on walkway tiles, because a Detour tile numbers its corners with 16 bits."""

_CROSSING_WIDTH, _LONGEST_TILE, _SHARPEST_TURN = 2.5, 10.0, math.radians(15)
_NARROWEST, _MARGIN = 0.5, 0.3
_JOIN_DISTANCE, _WIDEST_ROAD = 1.5, 40.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class WalkwayTile:
    """A quadrilateral piece of a sidewalk or crossing.

    Corner 0 is at the back on the left. Side n runs from corner n to the next corner.
    """

    corners: Array
    is_crossing: bool = False
    neighbours: dict[int, "TileSide"] = field(default_factory=dict)

    def side(self, number: int) -> Array:
        """Return a side's two corners."""
        return self.corners[[number, (number + 1) % 4]]


TileSide = tuple[WalkwayTile, int]
"""A tile and the number of one of its sides."""


def walkways(lanes: Sequence[Lane]) -> list[WalkwayTile]:
    """Return all the walkway tiles of a map."""
    paved = (it for it in lanes if it.type == "Sidewalk" and it.width.max() >= _NARROWEST)
    strips = {lane: _strip(lane) for lane in paved if lane.length > 0.01}
    counts = itertools.accumulate(len(strip) + 2 for strip in strips.values())
    if len(kept := [it for it, n in zip(strips, counts, strict=True) if n <= MAX_TILES]) < len(
        strips
    ):
        log.warning("Walkers can use only %d of the map's %d sidewalks", len(kept), len(strips))
    strips = {lane: strips[lane] for lane in kept}
    _join_ends([end for it in strips.values() for end in ((it[0], BACK), (it[-1], FRONT))])
    inside = {tile for lane, strip in strips.items() if lane.junction is not None for tile in strip}
    crossings = (_crossing(*pair, inside) for pair in _junction_entrances(lanes, strips))
    return [*itertools.chain(*strips.values()), *filter(None, crossings)]


def _strip(lane: Lane) -> list[WalkwayTile]:
    """Return the linked tiles of one sidewalk.

    The first and last tiles are as long as a crossing is wide.
    """
    end = min(_CROSSING_WIDTH, lane.length / 2)
    heading = np.unwrap(np.arctan2(lane.right[:, 0], lane.right[:, 1]))
    cuts, turned = [0.0, end], np.interp(end, lane.along, heading)
    for at, now in zip(lane.along.tolist(), heading.tolist(), strict=True):
        is_due = at - cuts[-1] >= _LONGEST_TILE or abs(now - turned) >= _SHARPEST_TURN
        if is_due and cuts[-1] + 0.5 < at < lane.length - end - 0.5:
            cuts, turned = [*cuts, at], now
    cuts += [lane.length - end] * (lane.length - end > cuts[-1] + 0.01) + [lane.length]
    half = np.maximum(lane.width / 2 - _MARGIN, _NARROWEST / 4)[:, None] * lane.right
    left, right = (
        interpolate(lane.centre + side * half + KERB, lane.along, np.array(cuts))
        for side in (-1, 1)
    )
    tiles = list(map(WalkwayTile, np.stack([left[:-1], right[:-1], right[1:], left[1:]], axis=1)))
    for behind, ahead in itertools.pairwise(tiles):
        _link((behind, FRONT), (ahead, BACK))
    return tiles


def _link(one: TileSide, other: TileSide) -> None:
    one[0].neighbours[one[1]], other[0].neighbours[other[1]] = other, one


def _join_ends(ends: Sequence[TileSide]) -> None:
    """Link the ends of sidewalks that face each other, the closest pairs first."""
    sides = np.array([tile.side(side) for tile, side in ends]).reshape(-1, 2, 3)
    middles, directions = sides.mean(axis=1), sides[:, 1] - sides[:, 0]
    pairs = []
    for one, middle in enumerate(middles):
        apart = np.linalg.norm(middles[:one] - middle, axis=1)
        facing = np.flatnonzero((apart < _JOIN_DISTANCE) & (directions[:one] @ directions[one] < 0))
        pairs += [(apart[other], one, other) for other in facing.tolist()]
    for _, one, other in sorted(pairs):
        pair = ends[one], ends[other]
        if pair[0][0] is not pair[1][0] and all(n not in tile.neighbours for tile, n in pair):
            _link(*pair)


def _junction_entrances(
    lanes: Sequence[Lane], strips: dict[Lane, list[WalkwayTile]]
) -> Iterator[tuple[TileSide, TileSide]]:
    """Yield the ends of two sidewalks that face each other where their road meets a junction."""
    driving = {lane.key: lane for lane in lanes if lane.type == "Driving"}
    entrances = set()
    for lane in driving.values():
        for after in (driving[key] for key in lane.successors if key in driving):
            if (lane.junction is None) != (after.junction is None):
                street, index = (lane, -1) if lane.junction is None else (after, 0)
                entrances.add((street.key[:2], bool(street.s[index] > street.s.mean())))
    sides = defaultdict(list)
    for lane in sorted(strips, key=lambda each: abs(each.key[2])):
        sides[lane.key[:2], lane.key[2] > 0].append(lane)
    for section, at_end in sorted(entrances):
        if sides[section, False] and sides[section, True]:
            one, other = (
                (strips[it][-1], FRONT) if (it.s[-1] > it.s[0]) == at_end else (strips[it][0], BACK)
                for it in (sides[section, False][0], sides[section, True][0])
            )
            yield one, other


def _crossing(one: TileSide, other: TileSide, inside: set[WalkwayTile]) -> WalkwayTile | None:
    """Link two sidewalks with a crossing and return it, or return None if none fits.

    The tiles just inside the junction are preferred, because traffic waits beside the street's last
    tiles.
    """
    beyond = [tile.neighbours.get(side, (tile,))[0] for tile, side in (one, other)]
    for near, far in [beyond] * inside.issuperset(beyond) + [[one[0], other[0]]]:
        start, end = _side_towards(near, far), _side_towards(far, near)
        corners = np.concatenate([near.side(start)[::-1], far.side(end)[::-1]]) - KERB
        steps = np.diff(corners[[0, 1, 2, 3, 0, 1], :2], axis=0)
        is_convex = (steps[:-1, 0] * steps[1:, 1] < steps[:-1, 1] * steps[1:, 0]).all()
        lengths = np.linalg.norm(steps, axis=1)
        is_free = start not in near.neighbours and end not in far.neighbours
        if is_convex and is_free and lengths.min() > 1 and lengths.max() < _WIDEST_ROAD:
            crossing = WalkwayTile(corners, is_crossing=True)
            _link((near, start), (crossing, BACK))
            _link((far, end), (crossing, FRONT))
            return crossing
    return None


def _side_towards(tile: WalkwayTile, other: WalkwayTile) -> int:
    middle = other.corners.mean(axis=0)
    return min((RIGHT, LEFT), key=lambda side: math.dist(tile.side(side).mean(axis=0), middle))


deprecated.forward_old_names(__name__)
