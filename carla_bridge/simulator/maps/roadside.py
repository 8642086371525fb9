"""Places buildings, trees and gardens beside the roads. The result depends only on the map."""

import cmath
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive.lanes import Lane
from carla_bridge.simulator.maps import furniture
from carla_bridge.simulator.maps.surface import terrain_height
from carla_bridge.simulator.pose import Array, as_vector
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Part
from carla_bridge.simulator.wire import Tag

SETBACK = 5.0
_PLOT = 22.0
_SQUARE = 30.0
_NO_POINTS = np.empty((0, 3))
_VERGE, _PAVED_VERGE = 2.1, 0.4
"""The width that is left free beside a roadway, and beside a sidewalk."""
_MAX_DETAILED_METRES = 100_000.0
"""A map with more roadside than this gets only buildings and trees, so that it loads in time."""
_FACADES = [
    (222, 205, 178),
    (190, 120, 96),
    (205, 208, 212),
    (228, 190, 140),
    (160, 174, 188),
    (236, 230, 216),
]


class Fixture(NamedTuple):
    """A piece of scenery that nothing passes through."""

    tag: Tag
    box: Box


class Roadside:
    """The scenery along the outer edges of the roads, placed wherever there is room."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self.fixtures: list[Fixture] = []
        self.parts: list[Part] = []
        self._random = random.Random(0)
        self._terrain_height = terrain_height(lanes)
        road = np.concatenate([line for e in lanes for line in (e.edge(-1), e.centre, e.edge(1))])
        # Index the road's points by grid square, so that a plot is tested only against near ones.
        squares = np.floor(road[:, :2] / _SQUARE).astype(int)
        order = np.lexsort(squares.T)
        cuts = np.flatnonzero(np.diff(squares[order], axis=0).any(axis=1)) + 1
        self._road = {tuple(squares[part[0]]): road[part] for part in np.split(order, cuts)}
        self._near: dict[tuple[int, int], Array] = {}
        self._taken: dict[tuple[int, int], list[Box]] = {}
        outermost = [lane for lane in lanes if lane.is_outermost and lane.junction is None]
        for lane in outermost:
            self._add_buildings_and_trees(lane)
        for lane in outermost if sum(it.length for it in outermost) < _MAX_DETAILED_METRES else ():
            self._add_gardens(lane)

    def _add_buildings_and_trees(self, lane: Lane) -> None:
        self._edge = lane.edge(lane.outward)
        plots = round(lane.length / _PLOT)
        for plot in range(plots):
            distance = (plot + 0.5) * lane.length / plots
            extent = self._random.uniform(6.5, 9.5), self._random.uniform(5, 7)
            height = self._random.randint(2, 5) * furniture.STOREY + 0.8
            building = self._beside(lane, distance, SETBACK + extent[1], extent, height)
            if self._claim(Tag.BUILDING, building, SETBACK - 1):
                self._add(building, furniture.building(building, self._random.choice(_FACADES)))
            trunk = self._beside(lane, distance + _PLOT / 3, 2.4, (0.18, 0.18), 3.0)
            if trunk.extent[2] < 2 and self._claim(Tag.VEGETATION, trunk, 2.0):
                self._add(trunk, furniture.tree(trunk, self._random.choice(furniture.LEAVES)))

    def _add_gardens(self, lane: Lane) -> None:
        """Add lamp posts, garden walls and shrubs along a lane, at irregular distances.

        They are there for lidar odometry. A lidar's rings on level ground, and its points on walls
        parallel to the street, look the same wherever it is. Only surfaces that face along the
        street show that it moves.
        """
        self._edge, rng = lane.edge(lane.outward), self._random
        self._verge = _PAVED_VERGE if lane.type == "Sidewalk" else _VERGE
        distance, lamp_due = rng.uniform(0, 2), 0.0
        while distance < lane.length:
            if distance >= lamp_due:
                lamp_due = distance + rng.uniform(20, 28)
                post = self._beside(lane, distance, self._verge, (0.1, 0.1), 6.5)
                self._add_if_it_fits(Tag.POLE, post, furniture.lamp(post, -lane.outward))
            elif rng.random() < 0.5:
                half, height = (SETBACK - self._verge) / 2 - 0.05, rng.uniform(1.4, 2.8)
                wall = self._beside(lane, distance, self._verge + half, (0.12, half), height)
                self._add_if_it_fits(Tag.WALL, wall, furniture.wall(wall))
            else:
                self._add_shrub(lane, distance, rng.uniform(0.6, 1.1), rng.uniform(0, 1))
            if rng.random() < 0.5:
                self._add_shrub(lane, distance, rng.uniform(1.2, 2.2), rng.uniform(3, 14))
            distance += rng.uniform(2, 5)

    def _add_shrub(self, lane: Lane, distance: float, radius: float, setback: float) -> None:
        height, gap = radius + self._random.uniform(0.8, 2), self._verge + setback + radius
        box = self._beside(lane, distance, gap, (radius, radius), height)
        self._add_if_it_fits(Tag.VEGETATION, box, furniture.shrub(box, self._random))

    def _add_if_it_fits(self, tag: Tag, box: Box, parts: Iterator[Part]) -> None:
        """Add an object if there is room and it is not too tall.

        Objects stand on the terrain, so beside a raised road they would be stretched into towers.
        """
        is_low = box.extent[2] < (4.0 if tag is Tag.POLE else 2.4)
        if is_low and self._claim(tag, box, self._verge - 0.2):
            self._add(box, parts)

    def _beside(
        self, lane: Lane, distance: float, gap: float, extent: tuple[float, float], height: float
    ) -> Box:
        # Lanes are sampled at every metre or so, and the nearest sample will do for a direction.
        index = min(max(int(lane.along.searchsorted(distance)), 1), len(lane.s) - 1)
        right_x, right_y, _ = as_vector(lane.right[index])
        x, y, z = as_vector(self._edge[index])
        back, out = float(lane.along[index]) - min(distance, lane.length), gap * lane.outward
        x, y = x + right_x * out - right_y * back, y + right_y * out + right_x * back
        half = (z + height - self._terrain_height) / 2
        return Box(
            (x, y, self._terrain_height + half),
            (*extent, half),
            math.degrees(math.atan2(-right_x, right_y)),
        )

    def _claim(self, tag: Tag, box: Box, clearance: float) -> bool:
        """Reserve a box and return True, unless it overlaps other scenery or is near a road."""
        x, y, _ = box.centre
        column, row = math.floor(x / _SQUARE), math.floor(y / _SQUARE)
        tiles = [(column + i, row + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        for other in (other for tile in tiles for other in self._taken.get(tile, ())):
            (u, v, _), reach = other.centre, box.radius + other.extent[0] + other.extent[1]
            if abs(u - x) < reach and abs(v - y) < reach and box.overlap(other):
                return False
        if (column, row) not in self._near:
            known = (self._road[tile] for tile in tiles if tile in self._road)
            self._near[column, row] = np.concatenate([_NO_POINTS, *known]) @ (1, 1j, 0)
        local = (self._near[column, row] - complex(x, y)) * cmath.rect(1, -math.radians(box.yaw))
        length, width = box.extent[0] + clearance, box.extent[1] + clearance
        if ((np.abs(local.real) < length) & (np.abs(local.imag) < width)).any():
            return False
        self._taken.setdefault((column, row), []).append(box)
        self.fixtures.append(Fixture(tag, box))
        return True

    def _add(self, box: Box, parts: Iterator[Part]) -> None:
        pose = box.pose
        self.parts += [Part(material, pose.to_world(triangles)) for material, triangles in parts]
