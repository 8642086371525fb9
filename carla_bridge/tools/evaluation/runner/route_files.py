"""The files through which a route's process communicates with its parent."""

import os
from pathlib import Path

TASK, OUTCOME, PROGRESS = "task.json", "outcome.json", "progress"
STACK_LOG, BRIDGE_LOG, RECORDING = "stack.log", "bridge.log", "drive.mcap"

_TAIL_LINES, _TAIL_BYTES = 30, 8000


def last_bytes(path: Path, count: int) -> bytes:
    """Return the last count bytes of a file, or no bytes if the file does not exist."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - count, 0))
            return file.read(count)
    except FileNotFoundError:
        return b""


def tail(path: Path) -> str:
    """Return the last lines of a log."""
    return "\n".join(
        last_bytes(path, _TAIL_BYTES).decode(errors="replace").splitlines()[-_TAIL_LINES:]
    )
