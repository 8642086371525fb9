"""Starts and stops a benchmark's programs, and measures their CPU time and memory."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from carla_bridge.common.errors import UserError

START_SECONDS = 120


@contextmanager
def running(command: Sequence[str], log: Path, domain: int = 0) -> Iterator[psutil.Popen]:
    """Run a program with its output in log, and afterwards stop it and all its descendants."""
    env = {**os.environ, "ROS_DOMAIN_ID": str(domain)} if domain else None
    with log.open("w") as output:
        process = psutil.Popen(
            command, env=env, stdout=output, stderr=subprocess.STDOUT, start_new_session=True
        )
    try:
        yield process
    finally:
        processes = [process, *process.children(recursive=True)] if process.poll() is None else []
        for number in (signal.SIGCONT, signal.SIGINT, signal.SIGKILL):
            for member in processes:
                with suppress(psutil.Error):
                    member.send_signal(number)
            _, processes = psutil.wait_procs(
                processes, timeout=0 if number == signal.SIGCONT else 5
            )


def wait_for_line(process: psutil.Popen, log: Path, pattern: str) -> re.Match[str]:
    """Wait until a program's log matches a pattern, and return the match."""
    deadline = time.monotonic() + START_SECONDS
    while not (found := re.search(pattern, log.read_text())):
        if process.poll() is not None or time.monotonic() > deadline:
            raise UserError(f"{process.args} did not start:\n{log.read_text()[-2000:]}")
        time.sleep(0.01)
    return found


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """Return the user and system time that the processes have used so far."""
    return float(sum(sum(member.cpu_times()[:2]) for member in processes))


def memory_mb(processes: list[psutil.Process]) -> float:
    """Return the processes' resident memory, with libraries but without shared-memory segments."""
    status = "".join(Path(f"/proc/{member.pid}/status").read_text() for member in processes)
    return sum(map(int, re.findall(r"Rss(?:Anon|File):\s+(\d+)", status))) / 1024
