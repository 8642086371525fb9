"""Drives one route in a child process, watches that process, and collects what it has written."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from carla_bridge.common.orphans import end_with_parent
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.runner import processes, route_files
from carla_bridge.tools.evaluation.runner.task import Task

POLL_SECONDS = 0.1
STOP_SECONDS = 30.0
"""How long a route's process has for ending its stack, bridge and simulator after SIGTERM."""
FROZEN_SECONDS = 30.0
"""A route's process polls even while it waits. If it uses no processor time for this long, it is
frozen, and is killed."""
LOG_BYTES = 4 << 20
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"


class Result(NamedTuple):
    """A route's outcome, with the contents of its logs and its recording by file name."""

    outcome: Outcome
    files: dict[str, bytes]


def run_task(
    task: Task,
    stop: Any,
    show: Callable[[str], object] = lambda text: None,
    tell: Callable[[str], object] = lambda text: None,
) -> Result:
    """Drive a route in a child process, and return the result.

    Setting stop, a threading or Dask event, ends the process early. show is called regularly with a
    text about the progress, and tell once with each line that the user is to see.
    """
    if stop.is_set():
        return Result(Outcome(), {})
    with tempfile.TemporaryDirectory(prefix=route_files.FOLDER_PREFIX) as name:
        folder = Path(name)
        (folder / route_files.TASK).write_text(json.dumps(asdict(task)))
        (folder / route_files.EVENTS).touch()
        process = _start(folder)
        with (folder / route_files.EVENTS).open(encoding="utf-8") as events:

            def report() -> None:
                progress = route_files.last_bytes(folder / route_files.PROGRESS, 9)
                show(progress.decode() or "starting")
                for line in events.readlines():
                    tell(line.rstrip())

            try:
                failure = _wait(process, stop, report)
            finally:
                if process.poll() != 0:  # It has not cleaned up.
                    processes.end_marked(name)
                    process.wait()
            report()
        return _collect(folder, failure, is_stopped=stop.is_set())


def _start(folder: Path) -> "subprocess.Popen[bytes]":
    env = {**os.environ, processes.MARK: str(folder)}
    if _BLAS_THREADS not in env:  # With matrices of three columns, more threads only busy-wait.
        env |= {_BLAS_THREADS: "1", processes.ADDED_VARIABLE: _BLAS_THREADS}
    with (folder / route_files.BRIDGE_LOG).open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.route_process", folder],
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: end_with_parent(signal.SIGTERM),
        )


def _wait(process: "subprocess.Popen[bytes]", stop: Any, report: Callable[[], None]) -> str:
    """Wait until the process ends or has to be killed. Return what went wrong, or ""."""
    ticks, idle_polls, stopped_at = -1, 0, None
    while (status := process.poll()) is None:
        if stop.is_set():
            stopped_at = stopped_at or time.monotonic()
            if time.monotonic() > stopped_at + STOP_SECONDS:
                return f"The route's process did not end within {STOP_SECONDS:g} s"
            process.terminate()
            process.send_signal(signal.SIGCONT)
        before, ticks = ticks, processes.cpu_ticks(process.pid)
        idle_polls = idle_polls + 1 if ticks == before else 0
        if idle_polls * POLL_SECONDS > FROZEN_SECONDS:
            return f"The route's process was frozen for {FROZEN_SECONDS:g} s"
        report()
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
    return f"The route's process ended with status {status}" if status else ""


def _collect(folder: Path, failure: str, *, is_stopped: bool) -> Result:
    if not failure:
        outcome = Outcome.from_json((folder / route_files.OUTCOME).read_text())
    elif is_stopped:
        outcome = Outcome()
    else:
        log = route_files.tail(folder / route_files.BRIDGE_LOG)
        outcome = Outcome(FailureReason.RUN, failure, log=log)
    kept = {
        name: route_files.last_bytes(folder / name, LOG_BYTES)
        for name in (route_files.STACK_LOG, route_files.BRIDGE_LOG)
    }
    # A process that was killed has not joined its recordings, but the bridge's is usable.
    recording = folder / (route_files.BRIDGE_RECORDING if failure else route_files.RECORDING)
    if recording.exists():
        kept[route_files.RECORDING] = recording.read_bytes()
    return Result(outcome, kept)
