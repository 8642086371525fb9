"""Relates the stack's output to the route's time, and to the SIGINT that ends the stack."""

import re
from pathlib import Path

from carla_bridge.tools.evaluation.reports.row import printable
from carla_bridge.tools.evaluation.runner.route_files import tail

_MAX_BYTES = 1 << 20
_TRACEBACK = "Traceback (most recent call last):"
_CAUSED_BY_SIGINT = re.compile(r"[\w.]*\b(KeyboardInterrupt|ExternalShutdownException|RCLError)\b")
"""The exceptions by which Python and rclpy end a node that does not catch SIGINT."""
_CHAIN = re.compile("|During handling of the above exception.*|The above exception was the .*")
_ROS_PREFIX = re.compile(r"(\[(?:DEBUG|INFO|WARN|ERROR|FATAL)\]) \[\d+\.\d+\]")


class StackLog:
    """The file that takes the stack's output."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[tuple[float, int, int]] = []
        """The route's time in which each part of the file was written, and its offsets."""
        self._seconds, self._size = 0.0, 0
        self._size_at_stop: int | None = None

    def note_frame(self, seconds: float) -> None:
        """Record that the route has reached a time. New output gets the previous frame's time."""
        if (size := self._path.stat().st_size) > self._size:
            self._parts.append((self._seconds, self._size, size))
        self._seconds, self._size = seconds, size

    def note_stop(self) -> None:
        """Record that all further output follows our SIGINT."""
        self.note_frame(self._seconds)
        self._size_at_stop = self._size

    def lines(self, first: float, last: float) -> list[tuple[float, str]]:
        """Return the lines between two times and the last one before, each with its time."""
        before = [part for part in self._parts if part[0] < first][-1:]
        within = [part for part in self._parts if first <= part[0] <= last]
        return [*self._read(before)[-1:], *self._read(within)]

    def ending(self) -> str:
        """Return the last lines that the stack printed before it was stopped."""
        return tail(self._path, self._size_at_stop)

    def remove_interrupt_tracebacks(self) -> None:
        """Remove from the file the tracebacks that our SIGINT has caused, and nothing else."""
        if (
            self._size_at_stop is None
            or self._path.stat().st_size > self._size_at_stop + _MAX_BYTES
        ):
            return
        with self._path.open("r+b") as file:
            file.seek(self._size_at_stop)
            text = without_interrupt_tracebacks(file.read().decode(errors="surrogateescape"))
            file.seek(self._size_at_stop)
            file.write(text.encode(errors="surrogateescape"))
            file.truncate()

    def _read(self, parts: list[tuple[float, int, int]]) -> list[tuple[float, str]]:
        found = []
        with self._path.open("rb") as file:
            for seconds, start, end in parts:
                file.seek(max(start, end - _MAX_BYTES // len(parts)))
                text = printable(file.read(end - file.tell()).decode(errors="replace"))
                # The wall time that ROS puts before each line would only be in the way.
                lines = _ROS_PREFIX.sub(r"\1", text).splitlines()
                found += [(seconds, line) for line in lines if line.strip()]
        return found


def without_interrupt_tracebacks(text: str) -> str:
    """Return a log without the tracebacks of SIGINT, even if ros2 launch has prefixed its lines."""
    kept: list[str] = []
    lines, index = text.splitlines(keepends=True), 0
    while index < len(lines):
        prefix, is_traceback, _ = lines[index].partition(_TRACEBACK)
        end = index + 1
        while is_traceback and end < len(lines) and lines[end].startswith(f"{prefix} "):
            end += 1
        exception = "".join(lines[end : end + 1]).removeprefix(prefix)
        if is_traceback and _CAUSED_BY_SIGINT.match(exception):
            end += 1
            while end < len(lines) and _CHAIN.fullmatch(
                lines[end].removeprefix(prefix.rstrip()).strip()
            ):
                end += 1
        else:
            kept += lines[index:end]
        index = end
    return "".join(kept)
