"""Finds and removes the shared-memory segments that killed Fast DDS processes leave behind."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SHARED_MEMORY = Path("/dev/shm")
LARGE_BYTES = 1 << 20
"""Fast DDS's own default is half of this, so a larger segment came from a profile such as ours."""


def abandoned() -> Iterator[Path]:
    """Yield this user's large segments that no process owns any more.

    An owner holds the segment's lock file for as long as it lives, so a free lock means that it has
    ended.
    """
    for lock in SHARED_MEMORY.glob("fast*_el"):
        if re.fullmatch("fast(rtps|dds)_[0-9a-f]+_el", lock.name):
            segment = lock.with_name(lock.name.removesuffix("_el"))
            with suppress(OSError):
                status = segment.stat()
                if status.st_uid == os.getuid() and status.st_size >= LARGE_BYTES:
                    with lock.open("rb") as file:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    yield segment


def remove_abandoned() -> None:
    """Delete the abandoned segments and their lock files, which frees their memory."""
    for segment in list(abandoned()):
        with suppress(OSError):
            segment.unlink()
            segment.with_name(f"{segment.name}_el").unlink()
