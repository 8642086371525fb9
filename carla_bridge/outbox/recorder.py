"""Records each flush, and each command, in rosbag2's conventions."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from rclpy.serialization import serialize_message

from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.common.log import Log
from carla_bridge.outbox.crash_safe_file import CrashSafeFile
from carla_bridge.outbox.mcap_file import McapFile, Stream
from carla_bridge.outbox.names import Pattern

MAX_UNTIMED_MESSAGES = 10_000


class Recorder:
    """One file for each episode. A failure to write ends the recording and nothing else."""

    def __init__(
        self, path: str, topics: Iterable[str], log: Log, compression: str = "none"
    ) -> None:
        self._mcap = optional_module("mcap.writer", package="mcap", purpose="Recording")
        if not hasattr(self._mcap.Writer, "flush"):
            raise UserError('Recording needs mcap 1.5 or later: pip install "mcap>=1.5"')
        self._path = Path(path).expanduser()
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise UserError(f"record: {path} must name a file in a folder that exists")
        self._patterns = [Pattern(topic) for topic in topics]
        self._compression = compression
        self._log = log
        self._file: McapFile | None = None
        self._failed = False
        self._untimed: deque[tuple[Stream, bytes]] = deque(maxlen=MAX_UNTIMED_MESSAGES)

    @property
    def is_running(self) -> bool:
        """Whether a file is open."""
        return self._file is not None and not self._failed

    def includes(self, name: str) -> bool:
        """Tell whether the user has chosen a topic."""
        return any(each.match(name) is not None for each in self._patterns)

    def begin(self) -> None:
        """End the present file and start the next."""
        self.close()
        if self._failed:
            return
        try:
            file = next(self._new_files())
        except OSError as error:
            self._fail(error)
            return
        self._log.info(f"Recording to {file.path}")
        self._file = McapFile(self._mcap, file, self._compression, self._fail)

    def write(self, seconds: float, messages: Iterable[tuple[Stream, object]]) -> None:
        """Add messages at a simulated time. Without one, they get that of the next frame.

        A player would otherwise begin by waiting for as long as the world is old.
        """
        if self._file is None or self._failed:
            return
        encoded = [
            (stream, message if isinstance(message, bytes) else serialize_message(message))
            for stream, message in messages
        ]
        if not seconds:
            self._untimed += encoded
        elif encoded or self._untimed:
            self._file.add(round(seconds * 1e9), [*self._untimed, *encoded])
            self._untimed.clear()

    def close(self) -> None:
        """Finish the file, with its index."""
        self._untimed.clear()
        if self._file is not None:
            self._file.close()
            self._file = None

    def _new_files(self) -> Iterator[CrashSafeFile]:
        for number in itertools.count():
            suffix = f"_{number}" if number else ""
            try:
                yield CrashSafeFile(self._path.with_stem(self._path.stem + suffix))
            except FileExistsError:
                continue

    def _fail(self, error: Exception) -> None:
        self._failed = True
        reason = error.strerror if isinstance(error, OSError) else repr(error)
        self._log.error(f"Recording stopped: {self._path}: {reason}. The bridge goes on.")
