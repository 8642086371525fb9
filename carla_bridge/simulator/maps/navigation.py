"""Writes the walkways as a navigation mesh for the client's walker AI.

The format is Detour's, and the whole mesh is in one Detour tile.
"""

import hashlib
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.maps.walkways import WalkwayTile

_SET = struct.Struct("<4s2i5f2iIi")
"""The header of the file.

It has the magic number, version, tile count, origin, tile size, the limits on tiles and polygons,
and then the tile's reference and length.
"""
_TILE = struct.Struct("<4s14i10f")
_POLYGON = struct.Struct("<I6H6HH2B")
_DETAIL = struct.Struct("<2I2B2x")
_LINK_BYTES = 12
_TWO_TRIANGLES = bytes([0, 1, 2, 0b00101, 0, 2, 3, 0b10100])
"""Each triangle has three corners, then two bits per side that mark the polygon's own edges."""
_SIDEWALK, _CROSSWALK = 1, 2
_POLYGON_BITS = 16
_HEIGHT, _RADIUS, _CLIMB = 1.8, 0.3, 0.5


class MeshFile(NamedTuple):
    """A navigation mesh file. Clients cache files by name, so the name has the content's hash."""

    name: str
    content: bytes


def mesh_file(tiles: Sequence[WalkwayTile]) -> MeshFile:
    """Return the navigation mesh of the walkway tiles. In Detour's axes, y is up."""
    count, numbers = len(tiles), {tile: number for number, tile in enumerate(tiles, 1)}
    corners = np.concatenate([tile.corners for tile in tiles])[:, [0, 2, 1]].astype("<f4")
    low, high = corners.min(axis=0) - 1, corners.max(axis=0) + 1
    polygons = []
    for index, tile in enumerate(tiles):
        beside = (numbers[tile.neighbours[n][0]] if n in tile.neighbours else 0 for n in range(6))
        area, own = _CROSSWALK if tile.is_crossing else _SIDEWALK, range(4 * index, 4 * index + 4)
        polygons.append(_POLYGON.pack(0, *own, 0, 0, *beside, 1 << area, 4, area))
    counts = (count, 4 * count, 4 * count, count, 0, 2 * count, 0, 0, count)
    detour_tile = b"".join(
        [
            _TILE.pack(b"VAND", 7, 0, 0, 0, 0, *counts, _HEIGHT, _RADIUS, _CLIMB, *low, *high, 1.0),
            corners.tobytes(),
            *polygons,
            bytes(_LINK_BYTES * 4 * count),
            *(_DETAIL.pack(0, 2 * index, 0, 2) for index in range(count)),
            _TWO_TRIANGLES * count,
        ]
    )
    width, _, depth = high - low
    max_polygons = 1 << _POLYGON_BITS  # This is also the reference of the only Detour tile.
    content = (
        _SET.pack(
            b"TESM", 1, 1, *low, width, depth, 1, max_polygons, max_polygons, len(detour_tile)
        )
        + detour_tile
    )
    return MeshFile(f"carla_bridge/Nav/{hashlib.sha256(content).hexdigest()[:24]}.bin", content)


deprecated.forward_old_names(__name__)
