"""An MCAP file that is valid at every moment, so that a killed process leaves nothing to repair."""

import os
import struct
from contextlib import suppress
from pathlib import Path

_DATA_END, _FOOTER = 0x0F, 0x02
END_MARKER = struct.pack("<BQ4xBQ20x", _DATA_END, 4, _FOOTER, 20) + b"\x89MCAP0\r\n"
"""How a file without an index ends."""


class CrashSafeFile:
    """Gathers what is written until commit. The file always ends in a seal, or in the real end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._committed = 0
        self._pending = bytearray()

    def write(self, data: bytes) -> None:
        """Take whole records or parts of them."""
        self._pending += data

    def tell(self) -> int:
        """Return the length of everything written."""
        return self._committed + len(self._pending)

    def flush(self) -> None:
        """Do nothing: only a commit may touch the file."""

    def commit(self, *, final: bool = False) -> None:
        """Append whole records. Readers stop at the old seal until the last, small write."""
        start, overlap = self._committed, len(END_MARKER)
        if len(self._pending) < overlap:
            return
        data, self._pending = memoryview(self._pending), bytearray()
        end = start + len(data)
        try:
            self._put(END_MARKER, end)
            self._put(data[overlap:], start + overlap)
            self._put(data[:overlap], start)
            if final:
                os.ftruncate(self._descriptor, end)
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._descriptor, start + overlap if start else 0)
            raise
        self._committed = end

    def close(self) -> None:
        """Release the file."""
        os.close(self._descriptor)

    def _put(self, data: bytes | memoryview, offset: int) -> None:
        while data:
            written = os.pwrite(self._descriptor, data, offset)
            data, offset = data[written:], offset + written
