"""Reads an MCAP file from its start, as far as it is intact. The file needs no index."""

import io
import itertools
import struct
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from carla_bridge.common.errors import UserError, optional_module

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD_BYTES = 1 << 30
"""A larger record or chunk counts as damaged, so that a wrong length cannot fill the memory."""
_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 0x01, 0x03, 0x04, 0x05, 0x06
_MESSAGE_INDEX, _ATTACHMENT, _METADATA, _DATA_END, _FIRST_PRIVATE = 0x07, 0x09, 0x0C, 0x0F, 0x80
_RECORD_START = struct.Struct("<BQ")


class RecordingReader:
    """A reader that skips damaged chunks, and keeps the whole messages of a chunk that is cut off.

    The records are those of the mcap library, whose own readers give up at the first fault.
    """

    def __init__(self, path: Path) -> None:
        self._mcap = optional_module("mcap.records", package="mcap", purpose="Reading a recording")
        self.path = path
        self.profile = ""
        self.compression = "none"
        """The compression of the latest chunk that was read."""
        self.schemas: dict[int, Any] = {}
        self.channels: dict[int, Any] = {}
        self.losses: list[str] = []
        """A sentence for each part of the file that could not be read."""
        self._chunk_starts: set[int] = set()
        with self._open() as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise UserError(f"{path} is not an MCAP file")
            self._read_summary(file)

    def records(self) -> Iterator[Any]:
        """Yield the messages, attachments and metadata records, in the order of the file.

        When a message is yielded, its channel is in channels.
        """
        orphans = 0
        for record in self._all_records():
            if isinstance(record, self._mcap.Header):
                self.profile = record.profile
            elif isinstance(record, self._mcap.Schema):
                self.schemas[record.id] = record
            elif isinstance(record, self._mcap.Channel):
                self.channels[record.id] = record
            elif isinstance(record, self._mcap.Message) and record.channel_id not in self.channels:
                orphans += 1
            else:
                yield record
        if orphans:
            self.losses.append(f"{orphans} messages are lost, as their channel record is missing")

    def _open(self) -> IO[bytes]:
        if self.path.is_dir():
            names = ", ".join(sorted(each.name for each in self.path.glob("*.mcap"))[:5])
            advice = f"; name a file in it, such as {names}" if names else ", not an MCAP file"
            raise UserError(f"{self.path} is a folder{advice}")
        if self.path.exists() and not self.path.is_file():
            raise UserError(f"{self.path} is not a regular file")
        try:
            return self.path.open("rb")
        except OSError as error:
            raise UserError(f"{self.path}: {error.strerror}") from None

    def _read_summary(self, file: IO[bytes]) -> None:
        """Take the topics and the chunks' positions from the index, if there is one."""
        from mcap.reader import SeekingReader

        with suppress(Exception):  # The library raises errors of many types for a damaged file.
            file.seek(0)
            if summary := SeekingReader(file, record_size_limit=MAX_RECORD_BYTES).get_summary():
                self.schemas.update(summary.schemas)
                self.channels.update(summary.channels)
                self._chunk_starts = {each.chunk_start_offset for each in summary.chunk_indexes}

    def _all_records(self) -> Iterator[Any]:
        """Yield the records. After a fault, go on from the next chunk that the index has."""
        with self._open() as file:
            size = file.seek(0, io.SEEK_END)
            starts = sorted(each for each in self._chunk_starts if len(MAGIC) < each < size)
            for start, end in itertools.pairwise([len(MAGIC), *starts, size]):
                reached = yield from self._records_between(file, start, end)
                if reached < end < size:
                    self.losses.append(f"The damaged bytes from {reached} to {end} are lost")
                elif reached < end:
                    self.losses.append(
                        f"The file is cut off or damaged from byte {reached} of {size}, so its "
                        "last messages are lost"
                    )

    def _records_between(self, file: IO[bytes], start: int, end: int) -> Generator[Any, None, int]:
        """Yield the records between two positions, and return how far they could be read."""
        position = file.seek(start)
        for opcode, body, is_whole in _split(file, end):
            if opcode == _DATA_END and len(body) == 4:
                return end
            try:
                if opcode == _CHUNK or position in self._chunk_starts:
                    yield from self._chunk_records(body, is_whole)
                elif is_whole:
                    yield from self._parsed(opcode, body)
            except _DamageError as damage:
                if is_whole:
                    self.losses.append(f"The record at byte {position} is lost: {damage}")
            position = file.tell() if is_whole else position
        return position

    def _chunk_records(self, body: bytes, is_whole: bool) -> Iterator[Any]:
        for chunk in self._parsed(_CHUNK, body):
            data = _decompressed(chunk)
            self.compression = chunk.compression or "none"
            if len(data) == chunk.uncompressed_size:
                if chunk.uncompressed_crc not in (0, zlib.crc32(data)):
                    raise _DamageError("its checksum is wrong")
            elif is_whole:
                raise _DamageError("its size is wrong")
            for opcode, record, is_whole_record in _split(io.BytesIO(data), len(data)):
                if is_whole_record and opcode != _CHUNK:
                    yield from self._parsed(opcode, record)

    def _parsed(self, opcode: int, body: bytes) -> list[Any]:
        """Return the record in a list, which is empty for an index or a private record."""
        from mcap.data_stream import ReadDataStream

        mcap, stream = self._mcap, ReadDataStream(io.BytesIO(body))
        kinds = {
            _HEADER: mcap.Header,
            _SCHEMA: mcap.Schema,
            _CHANNEL: mcap.Channel,
            _CHUNK: mcap.Chunk,
            _ATTACHMENT: mcap.Attachment,
            _METADATA: mcap.Metadata,
        }
        is_index = opcode == _MESSAGE_INDEX and int.from_bytes(body[2:6], "little") == len(body) - 6
        if is_index or opcode >= _FIRST_PRIVATE:
            return []
        try:
            if opcode == _MESSAGE:
                return [mcap.Message.read(stream, len(body))]
            return [kinds[opcode].read(stream)]
        except Exception:
            raise _DamageError("its fields cannot be read") from None


class _DamageError(Exception):
    """Raised for a record that cannot be read. The records after it may be intact."""


def _split(file: IO[bytes], end: int) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each record's opcode, its body, and whether the whole body lies before end."""
    while file.tell() + _RECORD_START.size <= end:
        opcode, length = _RECORD_START.unpack(file.read(_RECORD_START.size))
        if opcode == 0 or length > MAX_RECORD_BYTES:  # A power cut can leave zeros at the end.
            return
        body = file.read(min(length, end - file.tell()))
        yield opcode, body, len(body) == length


def _decompressed(chunk: Any) -> bytes:
    """Return a chunk's records, or as many of their bytes as a chunk that is cut off gives."""
    import lz4.frame
    import zstandard

    limit = min(chunk.uncompressed_size, MAX_RECORD_BYTES)
    try:
        if chunk.compression == "lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(chunk.data, limit))
        if chunk.compression == "zstd":
            return zstandard.ZstdDecompressor().stream_reader(chunk.data).read(limit)
    except (RuntimeError, zstandard.ZstdError):
        raise _DamageError("it cannot be decompressed") from None
    if chunk.compression:
        raise _DamageError(f"its compression {chunk.compression[:20]!r} is unknown")
    return bytes(chunk.data)
