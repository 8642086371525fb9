"""Folders that are made once, survive interruption and concurrent starts, and show progress."""

import fcntl
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from carla_bridge.common.errors import UserError

PROGRESS_PERIOD = 10.0


def once(marker: Path, make: Callable[[int], None], *, lock: Path) -> None:
    """Call make unless the marker exists, and write the marker when it has finished.

    make gets the lock's descriptor for its subprocesses: if we are killed, they keep the next
    start out until they have ended.
    """
    if marker.exists():
        return
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        lock_file = lock.open("w")
    except OSError as error:
        raise UserError(f"cannot write the cache ({error}); set XDG_CACHE_HOME") from None
    with lock_file:
        try:
            fcntl.flock(lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print_progress(f"Waiting for another start, which is preparing {lock.stem}")
            fcntl.flock(lock_file, fcntl.LOCK_EX)
        if not marker.exists():
            make(lock_file.fileno())
            marker.touch()


def print_progress(line: str) -> None:
    """Report progress, leaving standard output to the command that was asked for."""
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()


def run_step(
    title: str, *commands: Sequence[str | Path], lock: int, env: Mapping[str, str] | None = None
) -> None:
    """Run commands quietly, with a sign of life now and then and the output only on failure."""
    print_progress(f"{title} ...")
    start = time.monotonic()
    for command in commands:
        with (
            tempfile.TemporaryFile("w+", errors="replace") as log,
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env, pass_fds=[lock]
            ) as process,
        ):
            while process.returncode is None:
                try:
                    process.wait(PROGRESS_PERIOD)
                except subprocess.TimeoutExpired:
                    print_progress(f"{title} ... {time.monotonic() - start:.0f} s")
            if process.returncode:
                log.seek(0)
                raise UserError(f"{title} failed:\n{''.join(log.readlines()[-30:])}")
