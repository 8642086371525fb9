"""Buildings and trees beside the roads, which depend on the map alone."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive.lanes import Lane, interpolate
from carla_bridge.simulator.maps.surface import plain_height
from carla_bridge.simulator.pose import as_vector
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Paint, Part
from carla_bridge.simulator.wire import Tag

SETBACK = 5.0
_PLOT = 22.0
_SQUARE = 30.0
_NO_POINTS = np.empty((0, 3))
_STOREY = 3.4
_FACADES = [
    (222, 205, 178),
    (190, 120, 96),
    (205, 208, 212),
    (228, 190, 140),
    (160, 174, 188),
    (236, 230, 216),
]
_GLASS = Paint(Tag.BUILDING, (74, 98, 122))
_BARK = Paint(Tag.VEGETATION, (104, 78, 56))
_LEAVES = [(70, 128, 62), (92, 144, 60), (58, 112, 70)]
_CROWN = [(0.7, 2.8), (1.7, 3.8), (1.5, 5.2), (0.5, 6.2)]  # Radius and height of each ring.


class Fixture(NamedTuple):
    """A piece of scenery that nothing passes through."""

    tag: Tag
    box: Box


class Roadside:
    """Fills the plots along the outer edges of the roads, where there is room."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self.fixtures: list[Fixture] = []
        self.parts: list[Part] = []
        self._random = random.Random(0)
        self._floor = plain_height(lanes)
        road = np.concatenate([line for e in lanes for line in (e.edge(-1), e.centre, e.edge(1))])
        # By squares, so that no plot is held against the whole of a long road.
        squares = np.floor(road[:, :2] / _SQUARE).astype(int)
        order = np.lexsort(squares.T)
        cuts = np.flatnonzero(np.diff(squares[order], axis=0).any(axis=1)) + 1
        self._road = {tuple(squares[part[0]]): road[part] for part in np.split(order, cuts)}
        self._taken: dict[tuple[int, int], list[Box]] = {}
        for lane in lanes:
            if lane.is_outermost and lane.junction is None:
                self._line(lane)

    def _line(self, lane: Lane) -> None:
        self._edge = lane.edge(lane.outward)
        plots = round(lane.length / _PLOT)
        for plot in range(plots):
            distance = (plot + 0.5) * lane.length / plots
            extent = self._random.uniform(6.5, 9.5), self._random.uniform(5, 7)
            height = self._random.randint(2, 5) * _STOREY + 0.8
            building = self._beside(lane, distance, SETBACK + extent[1], extent, height)
            if self._claim(Tag.BUILDING, building, SETBACK - 1):
                self._add(building, _building(building, self._random.choice(_FACADES)))
            trunk = self._beside(lane, distance + _PLOT / 3, 2.4, (0.18, 0.18), 3.0)
            if trunk.extent[2] < 2 and self._claim(Tag.VEGETATION, trunk, 2.0):
                self._add(trunk, _tree(trunk, self._random.choice(_LEAVES)))

    def _beside(
        self, lane: Lane, distance: float, gap: float, extent: tuple[float, float], height: float
    ) -> Box:
        outwards = interpolate(lane.right, lane.along, distance) * lane.outward
        x, y, z = as_vector(interpolate(self._edge, lane.along, distance) + outwards * gap)
        half = (z + height - self._floor) / 2
        return Box((x, y, self._floor + half), (*extent, half), lane.place(distance)[1])

    def _claim(self, tag: Tag, box: Box, clearance: float) -> bool:
        x, y, _ = box.centre
        column, row = math.floor(x / _SQUARE), math.floor(y / _SQUARE)
        tiles = [(column + i, row + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        near = np.concatenate([_NO_POINTS, *(self._road[it] for it in tiles if it in self._road)])
        inside = np.abs(box.pose.to_local(near))[:, :2]
        if (inside < np.add(box.extent[:2], clearance)).all(axis=1).any():
            return False
        if any(box.overlap(other) for tile in tiles for other in self._taken.get(tile, ())):
            return False
        self._taken.setdefault((column, row), []).append(box)
        self.fixtures.append(Fixture(tag, box))
        return True

    def _add(self, box: Box, parts: Iterator[Part]) -> None:
        pose = box.pose
        self.parts += [Part(paint, pose.to_world(triangles)) for paint, triangles in parts]


def _building(box: Box, colour: tuple[int, int, int]) -> Iterator[Part]:
    x, y, z = box.extent
    yield Part(Paint(Tag.BUILDING, colour), shapes.cuboid((0, 0, 0), box.extent))
    proud = 0.005
    for top in np.arange(z - 1.4, 1.5 - z, -_STOREY)[:6]:
        for length, depth in ((x - 1.2, y + proud), (x + proud, y - 1.2)):
            rings = (shapes.rectangle(-length, length, depth, at) for at in (top - 1.4, top))
            band = shapes.walls(*rings)
            showing = [0, 2, 4, 6] if depth > y else [1, 3, 5, 7]
            yield Part(_GLASS, band[showing])


def _tree(trunk: Box, colour: tuple[int, int, int]) -> Iterator[Part]:
    yield Part(_BARK, shapes.cuboid((0, 0, 0), trunk.extent))
    rings = (shapes.circle(radius, z - 3 + trunk.extent[2], 6) for radius, z in _CROWN)
    yield Part(Paint(Tag.VEGETATION, colour), shapes.solid(*rings))
