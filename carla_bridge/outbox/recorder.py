"""Writes each flush to an MCAP file, in rosbag2's conventions."""

import itertools
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message

from carla_bridge.errors import UserError, optional_module
from carla_bridge.log import Log
from carla_bridge.outbox import bag_metadata
from carla_bridge.outbox.names import Pattern
from carla_bridge.outbox.sealed_file import SealedFile
from carla_bridge.outbox.topic import Channel

COMMIT_SECONDS = 0.5
"""How long data may stay in memory, where SIGKILL would lose it."""
CHUNK_BYTES = 8 << 20


class Recorder:
    """One file for each episode. A failure to write ends the recording and nothing else."""

    def __init__(self, path: str, topics: Iterable[str], log: Log) -> None:
        self._mcap = optional_module("mcap.writer", package="mcap", purpose="Recording")
        self._path = Path(path).expanduser()
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise UserError(f"record: {path} must name a file in a folder that exists")
        self._patterns = [Pattern(topic) for topic in topics]
        self._log = log
        self._file: SealedFile | None = None
        self._failed = False

    @property
    def is_running(self) -> bool:
        """Whether a file is open."""
        return self._file is not None

    def takes(self, name: str) -> bool:
        """Tell whether the user has chosen a topic."""
        return any(each.match(name) is not None for each in self._patterns)

    def begin(self) -> None:
        """End the present file and start the next."""
        self.close()
        if self._failed:
            return
        try:
            self._file = next(self._new_files())
        except OSError as error:
            self._fail(error)
            return
        self._log.info(f"Recording to {self._file.path}")
        none = self._mcap.CompressionType.NONE
        self._writer = self._mcap.Writer(self._file, chunk_size=CHUNK_BYTES, compression=none)
        self._writer.start(profile="ros2", library="carla_bridge")
        self._schemas: dict[Any, int] = {}
        self._channels: dict[tuple[str, Any], int] = {}
        self._commit_at = 0.0

    def write(self, seconds: float, messages: list[tuple[Channel, object]]) -> None:
        """Add a flush at its simulated time."""
        if self._file is None:
            return
        at = round(seconds * 1e9)
        for channel, message in messages:
            data = message if isinstance(message, bytes) else serialize_message(message)
            self._writer.add_message(
                self._channel_id(channel), log_time=at, data=data, publish_time=at
            )
        self.commit_if_due()

    def commit_if_due(self) -> None:
        """Move what has gathered to the file. Call this while no frames come, too."""
        if self._file is None:
            return
        if time.monotonic() >= self._commit_at:
            self._commit_at = time.monotonic() + COMMIT_SECONDS
            self._writer.flush()
        try:
            self._file.commit()
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        """Finish the file, with its index."""
        if self._file is not None:
            self._writer.finish()
            try:
                self._file.commit(final=True)
                self._file.close()
                self._file = None
            except OSError as error:
                self._fail(error)

    def _new_files(self) -> Iterator[SealedFile]:
        for number in itertools.count():
            suffix = f"_{number}" if number else ""
            try:
                yield SealedFile(self._path.with_stem(self._path.stem + suffix))
            except FileExistsError:
                continue

    def _fail(self, error: OSError) -> None:
        if self._file:
            self._file.close()
        self._file, self._failed = None, True
        self._log.error(f"Recording stopped: {self._path}: {error.strerror}. The bridge goes on.")

    def _channel_id(self, channel: Channel) -> int:
        name, kind = key = channel.publisher.topic_name, channel.message_type
        if kind not in self._schemas:
            package = kind.__module__.partition(".")[0]
            text = bag_metadata.schema(f"{package}/{kind.__name__}").encode()
            self._schemas[kind] = self._writer.register_schema(
                f"{package}/msg/{kind.__name__}", "ros2msg", text
            )
        if key not in self._channels:
            metadata = {"offered_qos_profiles": bag_metadata.qos_text(channel.qos)}
            self._channels[key] = self._writer.register_channel(
                name, "cdr", self._schemas[kind], metadata
            )
        return self._channels[key]
