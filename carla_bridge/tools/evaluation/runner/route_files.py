"""The files through which a route's process communicates with its parent."""

import os
from pathlib import Path

TASK, OUTCOME, PROGRESS = "task.json", "outcome.json", "progress"
EVENTS = "events"
"""A file with a line for each thing that the user is to be told at once."""
STACK_LOG, BRIDGE_LOG, RECORDING = "stack.log", "bridge.log", "drive.mcap"
BRIDGE_RECORDING, OWN_RECORDING = "bridge.mcap", "topics.mcap"
"""The two files that are joined into RECORDING."""
FOLDER_PREFIX = "carla_bridge-route-"

_TAIL_LINES, _TAIL_BYTES = 30, 8000


def last_bytes(path: Path, count: int, end: int | None = None) -> bytes:
    """Return the last count bytes of a file, or those before an offset. A missing file is empty."""
    try:
        with path.open("rb") as file:
            end = file.seek(0, os.SEEK_END) if end is None else end
            return file.read(end - file.seek(max(end - count, 0)))
    except FileNotFoundError:
        return b""


def tail(path: Path, end: int | None = None) -> str:
    """Return the last lines of a log, or those before an offset."""
    text = last_bytes(path, _TAIL_BYTES, end).decode(errors="replace")
    return "\n".join(text.splitlines()[-_TAIL_LINES:])
