"""Runs installation steps only once, safely against interruption and concurrent processes."""

import fcntl
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from carla_bridge.common.errors import UserError

PROGRESS_PERIOD = 10.0


def once(marker: Path, make: Callable[[int], None], *, lock: Path) -> None:
    """Call make unless the marker file exists, and create the marker when make has finished.

    make gets the lock's file descriptor to pass to its subprocesses. If this process is killed,
    they keep the lock until they end, so the next process cannot start the same work meanwhile.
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
            print_progress(f"Waiting for another process, which is preparing {lock.stem}")
            fcntl.flock(lock_file, fcntl.LOCK_EX)
        if not marker.exists():
            make(lock_file.fileno())
            marker.touch()


def print_progress(line: str) -> None:
    """Print a line to stderr, as stdout belongs to the command that the user asked for."""
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()


def writing_bytecode(env: Mapping[str, str]) -> dict[str, str]:
    """Return a copy of env in which Python saves the bytecode of the modules that it imports.

    pip is told not to compile large packages, as most of their modules are never imported.
    """
    return {name: value for name, value in env.items() if name != "PYTHONDONTWRITEBYTECODE"}


def run_step(
    title: str, *commands: Sequence[str | Path], lock: int, env: Mapping[str, str] | None = None
) -> None:
    """Run commands in order, and print the title and the elapsed time now and then.

    Their output is shown only if one fails. They inherit the file descriptor lock.
    """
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


class Jobs:
    """Runs functions in threads, each as soon as those that it depends on have succeeded."""

    def __init__(self) -> None:
        self._futures: list[Future[object]] = []

    def add(
        self, job: Callable[..., object], *arguments: object, after: Sequence[Future[object]] = ()
    ) -> Future[object]:
        """Start job(*arguments) once the jobs in after have ended, and return its future."""

        def run() -> object:
            for earlier in after:
                earlier.result()
            return job(*arguments)

        thread = ThreadPoolExecutor(1)
        self._futures.append(thread.submit(run))
        thread.shutdown(wait=False)
        return self._futures[-1]

    def wait(self) -> None:
        """Wait until all jobs have ended, and then raise the error of the first that failed."""
        wait(self._futures)
        for future in self._futures:
            future.result()
