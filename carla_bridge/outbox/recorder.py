"""Records the published messages and the received commands, following rosbag2's conventions."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from rclpy.serialization import serialize_message

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.common.log import Log
from carla_bridge.outbox.crash_safe_file import CrashSafeFile
from carla_bridge.outbox.mcap_file import McapFile, Stream
from carla_bridge.outbox.names import Pattern

MAX_UNTIMED_MESSAGES = 10_000


class Recorder:
    """A recorder that writes one MCAP file for each episode.

    If writing fails, the recording ends and the bridge keeps running.
    """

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
        """Whether a file is open and writing has not failed."""
        return self._file is not None and not self._failed

    def includes(self, name: str) -> bool:
        """Return True if a topic is among those that the user has chosen to record."""
        return any(each.match(name) is not None for each in self._patterns)

    def begin(self) -> None:
        """Close the current file, if there is one, and start the next."""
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
        """Record messages at a simulated time.

        If seconds is 0, there has been no frame yet, and the messages get the time of the next
        frame. Otherwise a player would begin by waiting for as long as the world has been running.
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
        """Finish the current file and write its index."""
        self._untimed.clear()
        if self._file is not None:
            self._file.close()
            self._file = None

    def _new_files(self) -> Iterator[CrashSafeFile]:
        """Create and yield files that did not exist before: NAME, NAME_1, NAME_2 and so on."""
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


deprecated.forward_old_names(__name__)
