"""Tunes glibc's allocator for processes that handle large messages."""

import ctypes
import os
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_large_buffers() -> None:
    """Make glibc keep large freed buffers, unless the user has set its thresholds.

    By default it returns each frame's memory to the kernel, and the next frame faults it in again.
    """
    if not any(name.startswith("MALLOC_") and "THRESHOLD" in name for name in os.environ):
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 512 << 20)
