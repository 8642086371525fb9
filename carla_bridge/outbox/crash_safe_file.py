"""An MCAP file that is valid at every moment, so that a killed process leaves nothing to repair."""

import os
import struct
from contextlib import suppress
from pathlib import Path

_DATA_END, _FOOTER = 0x0F, 0x02
END_MARKER = struct.pack("<BQ4xBQ20x", _DATA_END, 4, _FOOTER, 20) + b"\x89MCAP0\r\n"
"""The bytes that end an MCAP file without an index: a DataEnd record, a footer and the magic."""


class CrashSafeFile:
    """A file object for mcap's writer that buffers what is written until commit is called.

    On disk, the file always ends in END_MARKER or, once it is finished, in its real footer.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._committed = 0
        self._pending = bytearray()

    def write(self, data: bytes) -> None:
        """Buffer some bytes, which may be whole records or parts of records."""
        self._pending += data

    def tell(self) -> int:
        """Return the number of bytes written so far, including those not yet committed."""
        return self._committed + len(self._pending)

    def flush(self) -> None:
        """Do nothing, because only commit may change the file on disk."""

    def commit(self, *, final: bool = False) -> None:
        """Append the buffered bytes, which must be whole records, to the file on disk.

        The old end marker is overwritten last, in one small write, so until then a program that
        reads the file stops there. With final, the data holds the real footer and no marker follows
        it.
        """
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
        """Close the file descriptor."""
        os.close(self._descriptor)

    def _put(self, data: bytes | memoryview, offset: int) -> None:
        while data:
            written = os.pwrite(self._descriptor, data, offset)
            data, offset = data[written:], offset + written
