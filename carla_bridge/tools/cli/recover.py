"""carla-bridge recover: writes a complete copy, with an index, of an unfinished recording."""

import argparse
import itertools
import sys
from functools import partial
from pathlib import Path
from typing import IO, Any

from carla_bridge.common.errors import UserError, exit_status
from carla_bridge.common.progress import showing_progress
from carla_bridge.tools.recording_reader import RecordingReader


class _Copy:
    """An MCAP file that is being written with the records of a RecordingReader."""

    def __init__(self, reader: RecordingReader, file: IO[bytes]) -> None:
        from mcap.writer import CompressionType, Writer

        self._reader = reader
        self._writer: Any = Writer(file, compression=CompressionType[reader.compression.upper()])
        self._writer.start(profile=reader.profile, library="carla_bridge")
        self._schema_ids: dict[int, int] = {}
        self._channel_ids: dict[int, int] = {}

    def add(self, record: Any) -> None:
        """Write a message, an attachment or a metadata record."""
        from mcap.records import Attachment, Message

        if isinstance(record, Message):
            channel = self._channel_id(record.channel_id)
            self._writer.add_message(
                channel, record.log_time, record.data, record.publish_time, record.sequence
            )
        elif isinstance(record, Attachment):
            self._writer.add_attachment(
                record.create_time, record.log_time, record.name, record.media_type, record.data
            )
        else:
            self._writer.add_metadata(record.name, record.metadata)

    def finish(self) -> None:
        """Write the topics that have no message, and the index."""
        for old_id in self._reader.channels:
            self._channel_id(old_id)
        self._writer.finish()

    def _channel_id(self, old_id: int) -> int:
        if old_id not in self._channel_ids:
            channel = self._reader.channels[old_id]
            schema_id = self._schema_id(channel.schema_id)
            self._channel_ids[old_id] = self._writer.register_channel(
                channel.topic, channel.message_encoding, schema_id, channel.metadata
            )
        return self._channel_ids[old_id]

    def _schema_id(self, old_id: int) -> int:
        if old_id not in self._schema_ids and (schema := self._reader.schemas.get(old_id)):
            new_id = self._writer.register_schema(schema.name, schema.encoding, schema.data)
            self._schema_ids[old_id] = new_id
        return self._schema_ids.get(old_id, 0)


def _write_copy(reader: RecordingReader, file: IO[bytes]) -> int:
    """Copy all that can be read, and return the number of messages."""
    from mcap.records import Message

    records, first = reader.records(), []
    for record in records:  # The profile and the compression are known by the first message.
        first.append(record)
        if isinstance(record, Message):
            break
    else:
        raise UserError(
            ". ".join([f"{reader.path} has no message that can be read", *reader.losses])
        )
    copy, count = _Copy(reader, file), 0
    for record in itertools.chain(first, records):
        copy.add(record)
        count += isinstance(record, Message)
    copy.finish()
    return count


def recover(source: Path, target: Path | None = None) -> None:
    """Write the copy, which by default is beside the source, and print what it holds and lacks."""
    reader = RecordingReader(source)
    target = target or source.with_name(f"{source.stem}_recovered.mcap")
    try:
        file = target.open("xb")
    except FileExistsError:
        raise UserError(f"{target} exists; delete it, or give another name with --output") from None
    except OSError as error:
        raise UserError(f"{target}: {error.strerror}") from None
    try:
        with file, showing_progress(partial(print, file=sys.stderr), lambda: f"Reading {source}"):
            count = _write_copy(reader, file)
    except BaseException as error:
        target.unlink()
        if isinstance(error, OSError):
            raise UserError(f"{target} could not be written: {error.strerror}") from None
        raise
    for loss in reader.losses:
        print(f"warning: {source}: {loss}", file=sys.stderr)
    print(f"Wrote {count} messages on {len(reader.channels)} topics to {target}")


def main() -> int:
    """Run the command, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="carla-bridge recover",
        description="Write a complete copy, with an index, of an MCAP file whose recorder was "
        "killed, or which is cut off or damaged. The file itself is not changed.",
    )
    parser.add_argument("file", type=Path, help="the MCAP file")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the copy (default: NAME_recovered.mcap)"
    )
    options = parser.parse_args()
    return exit_status(lambda: recover(options.file, options.output))


if __name__ == "__main__":
    sys.exit(main())
