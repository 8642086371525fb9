"""Writes the fields of a message as little-endian CDR, the format that DDS sends."""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import NDArray
from std_msgs.msg import Header

LITTLE_ENDIAN = b"\x00\x01\x00\x00"


@lru_cache(maxsize=1024)
def _layout(offset: int, count: int, code: str) -> struct.Struct:
    return struct.Struct(f"<{-offset % struct.calcsize(code)}x{count}{code}")


@lru_cache(maxsize=1024)
def _string(offset: int, text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return _layout(offset, 1, "I").pack(len(encoded)) + encoded


class Writer:
    """A builder of one CDR message, to which fields are appended in order.

    Offsets and alignment count from the end of the four-byte encapsulation header.
    """

    def __init__(self) -> None:
        self._pieces: list[bytes | memoryview] = [LITTLE_ENDIAN]
        self.size = 0

    def raw(self, data: bytes | memoryview) -> "Writer":
        """Append bytes as they are."""
        self._pieces.append(data)
        self.size += len(data)
        return self

    def aligned(self, size: int) -> int:
        """Append the padding for a field of this many bytes, and return the field's offset."""
        return self.raw(bytes(-self.size % size)).size

    def numbers(self, code: str, *values: float) -> "Writer":
        """Append aligned numbers of one type. code is a format character of the struct module."""
        data = _layout(self.size % 8, len(values), code).pack(*values)
        self._pieces.append(data)
        self.size += len(data)
        return self

    def string(self, text: str) -> "Writer":
        """Append a string."""
        return self.raw(_string(self.size % 4, text))

    def header(self, header: Header) -> "Writer":
        """Append a std_msgs/Header."""
        stamp = header.stamp  # Its nanosec is unsigned, but stays far below the sign bit.
        return self.numbers("i", stamp.sec, stamp.nanosec).string(header.frame_id)

    def octets(self, array: NDArray[Any]) -> "Writer":
        """Append an array's memory as a uint8[]."""
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        return self.numbers("I", len(data)).raw(data)

    def finish(self) -> bytes:
        """Return the serialised message."""
        return b"".join(self._pieces)


def sample_header() -> Header:
    """Return a header for self-checks, with no field at its default."""
    return Header(stamp=Time(sec=7, nanosec=9), frame_id="frame")
