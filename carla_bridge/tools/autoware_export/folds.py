"""Takes the folds out of lanelets' bounds.

Where a lane is wider than the radius of its turn, its inner edge runs backwards and crosses itself.
Lanelet2 then reads the bound the wrong way round, and connects the lanelet to nothing.
"""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from carla_bridge.opendrive.lanes import Array
from carla_bridge.tools.autoware_export.osm import Way

MIN_STEP = 0.02
"""Each step of an unfolded bound advances by at least half this many metres."""
CHORD_TOLERANCE = math.radians(2)
"""How far the line that replaces a fold may point outside the headings along that fold."""
MAX_CHORD = 15.0
"""The length of that line at most, in metres."""
_ROUNDS, _PASSES = 100, 200


def unfold(directions: Mapping[Way, Array]) -> None:
    """Change the ways so that each of their steps leads forwards. Other ways stay as they are.

    directions has the direction of travel along each step, as x + iy, or 0 where it is not known.
    """
    remaining = {way: _cut_folds(way, own) for way, own in directions.items()}
    _shrink_folds(remaining)


def _cut_folds(way: Way, directions: Array) -> Array:
    """Replace each fold of a way with a straight line, and return the new steps' directions."""
    points = np.array([complex(*node.point[:2]) for node in way.nodes])
    steps = np.diff(points)
    advances = (steps * directions.conj()).real
    # Where a step leads forwards, its own heading counts, as the lane may be widening.
    guides = np.where(advances > np.abs(steps) / math.sqrt(2), steps, directions)
    kept = np.ones(len(points), bool)

    def error(span: tuple[int, int]) -> float:
        """Return the angle by which a line between two nodes misses the headings between them."""
        between, chord = guides[slice(*span)], points[span[1]] - points[span[0]]
        headings = np.unwrap(np.angle(between[between != 0]))
        miss = abs(cmath.phase(chord * cmath.rect(1, -(headings.max() + headings.min()) / 2)))
        return miss - min(np.ptp(headings) / 2, math.pi / 3) if abs(chord) > MIN_STEP else math.pi

    for step in np.flatnonzero((directions != 0) & (advances < MIN_STEP / 2)).tolist():
        nodes = np.flatnonzero(kept)
        last = int(nodes.searchsorted(step, "right"))
        first = last - 1
        while error((nodes[first], nodes[last])) > CHORD_TOLERANCE:
            wider = [(first - 1, last), (first, last + 1), (first - 1, last + 1)]
            if not (wider := [(a, b) for a, b in wider if a >= 0 and b < len(nodes)]):
                break
            # Extend the line at both ends, unless one is enough. That keeps it near the corner.
            fitting = ((a, b) for a, b in wider if error((nodes[a], nodes[b])) <= CHORD_TOLERANCE)
            first, last = next(fitting, wider[-1])
        if np.abs(points[nodes[first] : nodes[last] + 1] - points[nodes[first]]).max() <= MAX_CHORD:
            kept[nodes[first] + 1 : nodes[last]] = False
    if kept.all():
        return directions
    way.nodes = [node for node, is_kept in zip(way.nodes, kept, strict=True) if is_kept]
    sums = np.add.reduceat(directions, np.flatnonzero(kept)[:-1])
    return np.asarray(sums / np.maximum(np.abs(sums), 1e-9))


def _shrink_folds(directions: Mapping[Way, Array]) -> None:
    """Move nodes until each backward step is a tiny forward one, which may fold the next steps.

    This is for a fold that reaches an end of its way, and so involves the lanelets around it.
    """
    nodes = list(dict.fromkeys(node for way in directions for node in way.nodes))
    numbers = {node: number for number, node in enumerate(nodes)}
    starts = np.array([numbers[node] for way in directions for node in way.nodes[:-1]], int)
    ends = np.array([numbers[node] for way in directions for node in way.nodes[1:]], int)
    forward = np.concatenate([np.empty(0, complex), *directions.values()])
    original = np.array([complex(*node.point[:2]) for node in nodes])
    points = original.copy()

    folded = np.zeros(len(forward), bool)
    for _ in range(_ROUNDS):
        advances = ((points[ends] - points[starts]) * forward.conj()).real
        if not (found := (forward != 0) & (advances < MIN_STEP / 2)).any():
            break
        folded |= found
        first, last, wanted = starts[folded], ends[folded], MIN_STEP * forward[folded]
        shares = np.bincount(np.append(first, last))
        for _ in range(_PASSES):
            push = (wanted - (points[last] - points[first])) / (shares[first] + shares[last])
            np.add.at(points, last, push)
            np.add.at(points, first, -push)
    for number in np.flatnonzero(points != original).tolist():
        point = points[number]
        nodes[number].point = np.array([point.real, point.imag, nodes[number].point[2]])
