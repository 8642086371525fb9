"""The triangles of roads, sidewalks, markings and the flat terrain around them."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from carla_bridge import deprecated
from carla_bridge.opendrive.ground import KERB_METRES
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.strips import painted_lines, ribbon, simplified
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.mesh import Material, Part
from carla_bridge.simulator.wire import Tag

KERB = np.array([0.0, 0.0, KERB_METRES])
WHITE_LINE = Material(Tag.ROAD_LINE, (240, 240, 235))

_YELLOW_LINE = Material(Tag.ROAD_LINE, (240, 200, 60))
_ASPHALT = Material(Tag.ROAD, (88, 90, 96))
_PAVING = Material(Tag.SIDEWALK, (182, 178, 170))
_GRASS = Material(Tag.TERRAIN, (112, 150, 84))
_OVERLAP = 0.01  # Neighbours overlap, or rounding would leave cracks for rays to fall through.
_TERRAIN_MARGIN = 5000.0


def terrain_height(lanes: Sequence[Lane]) -> float:
    """Return the height of the terrain, just below the lowest road."""
    return float(min(lane.centre[:, 2].min() for lane in lanes)) - 0.05


def ground(lanes: Sequence[Lane]) -> list[Part]:
    """Return all the surfaces that a body can stand on."""
    parts = [part for lane in lanes for part in _lane_surface(lane)]
    points = np.concatenate([lane.centre for lane in lanes])
    low, high = points.min(axis=0) - _TERRAIN_MARGIN, points.max(axis=0) + _TERRAIN_MARGIN
    terrain = shapes.rectangle(low[0], high[0], (high[1] - low[1]) / 2, terrain_height(lanes))
    terrain[:, 1] += (high[1] + low[1]) / 2
    return [*parts, *_junction_floors(lanes), Part(_GRASS, shapes.fan(terrain))]


def _lane_surface(lane: Lane) -> Iterator[Part]:
    if lane.width.max() < _OVERLAP:
        return
    left, right = simplified(lane.edge(-1, _OVERLAP), lane.edge(1, _OVERLAP))
    for edge, (end, inner) in itertools.product((left, right), ((0, 1), (-1, -2))):
        onward = edge[end] - edge[inner]
        edge[end] += onward * _OVERLAP / max(float(np.linalg.norm(onward)), _OVERLAP)
    if lane.type == "Sidewalk":
        profile = [left - KERB / 3, left + KERB, right + KERB, right - KERB / 3]
        yield Part(_PAVING, np.concatenate(list(map(ribbon, profile[:-1], profile[1:]))))
    else:
        yield Part(_ASPHALT, ribbon(left, right))


def _junction_floors(lanes: Sequence[Lane]) -> Iterator[Part]:
    """Yield asphalt for the gaps between the lanes of each small, level junction."""
    lane_ends: dict[int, list[Array]] = defaultdict(list)
    for lane in lanes:
        if lane.junction is not None and lane.type != "Sidewalk":
            lane_ends[lane.junction] += [
                lane.edge(side)[end] for side in (-1, 1) for end in (0, -1)
            ]
    for corners in map(np.array, lane_ends.values()):
        size = np.ptp(corners, axis=0)
        if size[2] < 0.1 and size.max() < 45:
            # The corners that reach furthest in some direction make the convex hull.
            hull = corners[(shapes.circle(1, 0, 64) @ corners.T).argmax(axis=1)]
            hull[:, 2] = corners[:, 2].min()
            yield Part(_ASPHALT, shapes.fan(hull))


def markings(lanes: Sequence[Lane]) -> Iterator[Part]:
    """Yield the painted lines."""
    for marking, triangles in painted_lines(lanes):
        yield Part(_YELLOW_LINE if marking.colour == "Yellow" else WHITE_LINE, triangles)


deprecated.forward_old_names(__name__)
