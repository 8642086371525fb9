"""How each sign stands, and what it looks like."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive import signals as opendrive
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.signs import Kind, Sign
from carla_bridge.simulator.maps.signals import Signal, signals
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.mesh import Material, Part
from carla_bridge.simulator.wire import Tag

_RED, _WHITE = (
    Material(Tag.TRAFFIC_SIGN, (200, 30, 35)),
    Material(Tag.TRAFFIC_SIGN, (240, 240, 240)),
)
_PLATES = {Kind.STOP: (8, 22.5), Kind.YIELD: (3, -90.0), Kind.SPEED_LIMIT: (12, 0.0)}
"""The number of corners, and the angle of the first."""
_RADIUS = 0.42


class Post(NamedTuple):
    """A sign, placed as a traffic light would be."""

    sign: Sign
    signal: Signal


def posts(found: Sequence[Sign], lanes: Iterable[Lane]) -> list[Post]:
    """Give each sign a pose and a trigger volume."""
    alike = [opendrive.Signal(each.id, "", "", each.position, each.stops) for each in found]
    return list(map(Post, found, signals(alike, lanes)))


def plate(post: Post, height: float) -> Iterator[Part]:
    """Yield its face, which has a white middle unless it says stop. It shows no lettering."""
    corners, first = _PLATES[post.sign.kind]
    angle = np.radians(first + np.arange(corners) * 360 / corners)
    outline = np.column_stack([np.cos(angle), np.zeros(corners), np.sin(angle)])[::-1] * _RADIUS
    layers = [(_RED, 1.0, 0.08), (_WHITE, 0.7, 0.085)]
    for material, share, forward in layers[: 1 if post.sign.kind is Kind.STOP else 2]:
        face = shapes.fan(outline * share + (0, forward, height - _RADIUS))
        yield Part(material, post.signal.pose.to_world(face))
