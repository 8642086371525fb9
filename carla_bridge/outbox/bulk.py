"""Hands large serialised messages straight to rcl, as rclpy would first copy them, with the GIL."""

import ctypes
import os
from functools import cache
from typing import Any

SMALLEST_BYTES = 32_768
"""Below this, the copy costs less than the call."""


class _Serialized(ctypes.Structure):
    """rcutils_uint8_array_t. Publishing only reads it, so its allocator stays empty."""

    _fields_ = (
        ("buffer", ctypes.c_char_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


@cache
def _rcl() -> ctypes.CDLL | None:
    """Return the very library that rclpy has loaded, if it goes by its usual name."""
    try:
        return ctypes.CDLL("librcl.so", os.RTLD_NOLOAD)
    except OSError:
        return None


def publish(publisher: Any, message: object) -> None:
    """Do what publisher.publish does."""
    if type(message) is bytes and len(message) >= SMALLEST_BYTES and (rcl := _rcl()):
        serialized = _Serialized(message, len(message), len(message))
        with publisher.handle:
            handle = ctypes.c_void_p(publisher.handle.pointer)
            if not rcl.rcl_publish_serialized_message(handle, ctypes.byref(serialized), None):
                return
        rcl.rcutils_reset_error()  # rclpy meets the same error, and raises it as usual.
    publisher.publish(message)
