"""Encodes measurements as the content of PNG, PCD and text files."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.recfunctions import repack_fields

from carla_bridge.common import images
from carla_bridge.convert.axes import Array


def png(bgra: Array) -> bytes:
    """Encode an image as PNG, without its alpha channel."""
    return images.encode_image(bgra, "PNG", compress_level=1)  # The tick waits for this.


def pcd(points: Array) -> bytes:
    """Encode a structured array as a binary PCD 0.7 file."""
    names = points.dtype.names or ()
    types: list[np.dtype[np.generic]] = [points.dtype[name] for name in names]
    header = {
        "VERSION": "0.7",
        "FIELDS": " ".join(names),
        "SIZE": " ".join(str(each.itemsize) for each in types),
        "TYPE": " ".join(each.kind.upper() for each in types),
        "COUNT": " ".join("1" for _ in names),
        "WIDTH": len(points),
        "HEIGHT": 1,
        "VIEWPOINT": "0 0 0 1 0 0 0",
        "POINTS": len(points),
        "DATA": "binary",
    }
    return text(header) + bytes(repack_fields(points).tobytes())


def text(values: Mapping[str, object]) -> bytes:
    """Encode a line for each name and value."""
    return "".join(f"{name} {value}\n" for name, value in values.items()).encode()
