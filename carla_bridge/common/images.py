"""Pixels as the content of a picture file."""

import io
from types import ModuleType
from typing import Any

from numpy.typing import NDArray

from carla_bridge.common.errors import optional_module


def load_pillow() -> ModuleType:
    """Import it, or say how to install it."""
    return optional_module("PIL.Image", package="pillow", purpose="Making JPEG or PNG")


def encode_image(bgra: NDArray[Any], format: str, **options: int) -> bytes:
    """Encode a picture without its alpha. The format and the options are Pillow's."""
    image = load_pillow().frombuffer("RGB", bgra.shape[1::-1], bgra, "raw", "BGRX", 0, 1)
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()
