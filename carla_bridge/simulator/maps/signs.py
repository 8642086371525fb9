"""The pose, trigger volume and mesh of each traffic sign."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.opendrive import signals as opendrive
from carla_bridge.opendrive.lanes import Lane
from carla_bridge.opendrive.signs import Sign, SignType
from carla_bridge.simulator.maps.signals import Signal, signals
from carla_bridge.simulator.scene import shapes
from carla_bridge.simulator.scene.mesh import Material, Part
from carla_bridge.simulator.wire import Tag

_RED, _WHITE = (
    Material(Tag.TRAFFIC_SIGN, (200, 30, 35)),
    Material(Tag.TRAFFIC_SIGN, (240, 240, 240)),
)
_PLATES = {SignType.STOP: (8, 22.5), SignType.YIELD: (3, -90.0), SignType.SPEED_LIMIT: (12, 0.0)}
"""Each plate's number of corners, and the angle of its first corner in degrees."""
_RADIUS = 0.42


class Post(NamedTuple):
    """A traffic sign with its placement, which is computed as for a traffic light."""

    sign: Sign
    signal: Signal


def posts(found: Sequence[Sign], lanes: Iterable[Lane]) -> list[Post]:
    """Return the map's signs, each with a pose and a trigger volume.

    Those that end a speed limit are left out, as CARLA has no actor for them.
    """
    found = [each for each in found if not each.ends_limit]
    alike = [opendrive.Signal(each.id, "", "", each.position, each.stops) for each in found]
    return list(map(Post, found, signals(alike, lanes)))


def plate(post: Post, height: float) -> Iterator[Part]:
    """Yield a sign's plate, without lettering. All but stop signs have a white centre."""
    corners, first = _PLATES[post.sign.kind]
    angle = np.radians(first + np.arange(corners) * 360 / corners)
    outline = np.column_stack([np.cos(angle), np.zeros(corners), np.sin(angle)])[::-1] * _RADIUS
    layers = [(_RED, 1.0, 0.08), (_WHITE, 0.7, 0.085)]
    for material, share, forward in layers[: 1 if post.sign.kind is SignType.STOP else 2]:
        face = shapes.fan(outline * share + (0, forward, height - _RADIUS))
        yield Part(material, post.signal.pose.to_world(face))
