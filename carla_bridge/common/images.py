"""Encodes pixels as JPEG or PNG."""

import io
from types import ModuleType
from typing import Any

from numpy.typing import NDArray

from carla_bridge.common.errors import optional_module


def load_pillow() -> ModuleType:
    """Return the module PIL.Image, or raise a UserError that says how to install it."""
    return optional_module("PIL.Image", package="pillow", purpose="Making JPEG or PNG")


def encode_image(bgra: NDArray[Any], format: str, **options: int) -> bytes:
    """Encode a BGRA image without its alpha channel. The format and the options are Pillow's."""
    image = load_pillow().frombuffer("RGB", bgra.shape[1::-1], bgra, "raw", "BGRX", 0, 1)
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()
