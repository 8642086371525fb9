"""The meshes of the roadside scenery, each in the axes of its own box."""

import random
from collections.abc import Iterator

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Colour, Material, Part
from carla_bridge.simulator.wire import Tag

STOREY = 3.4
STEEL = Material(Tag.POLE, (96, 100, 104))
LEAVES = [(70, 128, 62), (92, 144, 60), (58, 112, 70)]

_GLASS = Material(Tag.BUILDING, (74, 98, 122))
_BARK = Material(Tag.VEGETATION, (104, 78, 56))
_BRICK = Material(Tag.WALL, (168, 140, 122))
_CROWN = [(0.7, 2.8), (1.7, 3.8), (1.5, 5.2), (0.5, 6.2)]  # Radius and height of each ring.
_LAMP_ARM = 1.6
_RINGS = [shapes.circle(radius, z, 4) for radius, z in ((0.8, -1), (1, 0.2), (0, 1))]
_SHRUB = shapes.walls(*_RINGS)
_POST = shapes.cuboid((0, 0, 0), (1, 1, 1))


def building(box: Box, colour: Colour) -> Iterator[Part]:
    """Yield a building's walls, and a band of windows for each storey."""
    x, y, z = box.extent
    yield Part(Material(Tag.BUILDING, colour), shapes.cuboid((0, 0, 0), box.extent))
    offset = 0.005
    for top in np.arange(z - 1.4, 1.5 - z, -STOREY)[:6]:
        for length, depth in ((x - 1.2, y + offset), (x + offset, y - 1.2)):
            rings = (shapes.rectangle(-length, length, depth, at) for at in (top - 1.4, top))
            band = shapes.walls(*rings)
            showing = [0, 2, 4, 6] if depth > y else [1, 3, 5, 7]
            yield Part(_GLASS, band[showing])


def tree(trunk: Box, colour: Colour) -> Iterator[Part]:
    """Yield a tree's trunk, and a crown above it."""
    yield Part(_BARK, shapes.cuboid((0, 0, 0), trunk.extent))
    rings = (shapes.circle(radius, z - 3 + trunk.extent[2], 6) for radius, z in _CROWN)
    yield Part(Material(Tag.VEGETATION, colour), shapes.solid(*rings))


def wall(box: Box) -> Iterator[Part]:
    """Yield a garden wall."""
    yield Part(_BRICK, _POST * box.extent)


def shrub(box: Box, rng: random.Random) -> Iterator[Part]:
    """Yield a shrub that fills much of its box."""
    yield Part(Material(Tag.VEGETATION, rng.choice(LEAVES)), _SHRUB * box.extent)


def lamp(post: Box, towards: int) -> Iterator[Part]:
    """Yield a lamp post, with an arm to its right (towards is 1) or to its left (-1)."""
    yield Part(STEEL, _POST * post.extent)
    arm = (0, towards * _LAMP_ARM / 2, post.extent[2])
    yield Part(STEEL, _POST * (0.1, _LAMP_ARM / 2, 0.06) + arm)


deprecated.forward_old_names(__name__)
