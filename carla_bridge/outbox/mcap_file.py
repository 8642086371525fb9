"""Writes one MCAP file, compressing and writing in a background thread."""

import threading
import time
from collections import deque
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from carla_bridge import deprecated
from carla_bridge.outbox import bag_metadata
from carla_bridge.outbox.crash_safe_file import CrashSafeFile
from carla_bridge.outbox.routing import Qos

COMMIT_SECONDS = 0.25
LAG_SECONDS = 0.2
"""The sum of these two is how long data may stay in memory, where SIGKILL would lose it."""
WAKE_UP_BYTES, POLL_SECONDS = 1 << 18, 0.05
"""Waking the thread costs more than a small frame does. It is therefore woken only for a backlog
above WAKE_UP_BYTES, and otherwise finds its work by polling."""
BACKLOG_BYTES = 64 << 20
CHUNK_BYTES = 8 << 20


class Stream(NamedTuple):
    """A topic's description in a recording: its full name, message type and QoS."""

    name: str
    message_type: Any
    qos: Qos


class _Batch(NamedTuple):
    """Serialised messages that share one log time and are waiting to be written."""

    queued_at: float
    size: int
    nanoseconds: int
    messages: list[tuple[Stream, bytes]]


class McapFile:
    """An MCAP file with a queue of messages and a thread that writes them.

    No message is dropped: add blocks while the thread is too far behind. If writing fails,
    on_failure is called from that thread.
    """

    def __init__(
        self,
        mcap: ModuleType,
        file: CrashSafeFile,
        compression: str,
        on_failure: Callable[[Exception], None],
    ) -> None:
        self._file = file
        self._on_failure = on_failure
        compression_type = mcap.CompressionType[compression.upper()]
        self._writer = mcap.Writer(file, chunk_size=CHUNK_BYTES, compression=compression_type)
        self._schemas: dict[Any, int] = {}
        self._channels: dict[Stream, int] = {}
        self._queue: deque[_Batch] = deque()
        self._backlog = 0
        self._condition = threading.Condition()
        self._is_open = True
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add(self, nanoseconds: int, messages: list[tuple[Stream, bytes]]) -> None:
        """Queue serialised messages whose log time is nanoseconds."""
        size = sum(len(data) for _, data in messages)
        with self._condition:
            self._condition.wait_for(self._has_room)
            if self._is_open:
                self._queue.append(_Batch(time.monotonic(), size, nanoseconds, messages))
                self._backlog += size
                if self._backlog > WAKE_UP_BYTES:
                    self._condition.notify_all()

    def close(self) -> None:
        """Write the remaining messages and the index, and wait for the thread to end."""
        with self._condition:
            self._is_open = False
            self._condition.notify_all()
        self._thread.join()

    def _has_room(self) -> bool:
        if not (self._queue and self._is_open):
            return True
        is_fresh = time.monotonic() - self._queue[0].queued_at < LAG_SECONDS
        return is_fresh and self._backlog < BACKLOG_BYTES

    def _run(self) -> None:
        try:
            self._writer.start(profile="ros2", library="carla_bridge")
            commit_at = 0.0
            while self._write_next(min(commit_at - time.monotonic(), POLL_SECONDS)):
                if time.monotonic() >= commit_at:
                    commit_at = time.monotonic() + COMMIT_SECONDS
                    self._writer.flush()
                self._file.commit()
            self._writer.finish()
            self._file.commit(final=True)
        except Exception as error:
            self._on_failure(error)
        finally:
            self._file.close()
            with self._condition:
                self._is_open = False
                self._queue.clear()
                self._condition.notify_all()

    def _write_next(self, timeout: float) -> bool:
        """Write one batch if it arrives within the time-out. Return False if no more can come."""
        with self._condition:
            if not self._condition.wait_for(lambda: self._queue or not self._is_open, timeout):
                return True
            if not self._queue:
                return False
            _, size, log_time, messages = self._queue[0]
        for stream, data in messages:
            self._writer.add_message(
                self._channel(stream), log_time=log_time, data=data, publish_time=log_time
            )
        with self._condition:
            self._queue.popleft()
            self._backlog -= size
            self._condition.notify_all()
        return True

    def _channel(self, stream: Stream) -> int:
        if stream not in self._channels:
            message_type = stream.message_type
            if message_type not in self._schemas:
                package = message_type.__module__.partition(".")[0]
                text = bag_metadata.schema(f"{package}/{message_type.__name__}").encode()
                self._schemas[message_type] = self._writer.register_schema(
                    f"{package}/msg/{message_type.__name__}", "ros2msg", text
                )
            metadata = {"offered_qos_profiles": bag_metadata.qos_text(stream.qos)}
            self._channels[stream] = self._writer.register_channel(
                stream.name, "cdr", self._schemas[message_type], metadata
            )
        return self._channels[stream]


deprecated.forward_old_names(__name__)
