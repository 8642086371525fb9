"""Runs the routes' tasks, on this machine or on a Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.common.orphans import end_with_parent
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.runner import route_files
from carla_bridge.tools.evaluation.runner.task import Task

POLL_SECONDS = 0.1
CONNECT_SECONDS, NO_WORKER_TIMEOUT_SECONDS, CANCEL_TIMEOUT_SECONDS = 10.0, 120.0, 30.0
LOG_BYTES = 4 << 20


class Result(NamedTuple):
    """A route's outcome, with the contents of its logs and its recording by file name."""

    outcome: Outcome
    files: dict[str, bytes]


Finished = Iterator[tuple[int, Result] | None]
"""Yields each task's number and result as it finishes, and None regularly while tasks are
running."""


def run_task(task: Task, stop: Any, show: Callable[[str], object] = len) -> Result:
    """Drive a route in a child process, and return the result.

    Setting stop, a threading or Dask event, ends the process early. show is called regularly with a
    text about the progress.
    """
    if stop.is_set():
        return Result(Outcome(), {})
    with tempfile.TemporaryDirectory(prefix="carla_bridge-route-") as name:
        folder = Path(name)
        (folder / route_files.TASK).write_text(json.dumps(asdict(task)))
        with (folder / route_files.BRIDGE_LOG).open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.route_process", name],
                # With matrices of three columns, more BLAS threads only busy-wait.
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: end_with_parent(signal.SIGTERM),
            )
        while process.poll() is None:
            if stop.is_set():
                process.terminate()
            show(route_files.last_bytes(folder / route_files.PROGRESS, 9).decode() or "starting")
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
        return _collect(folder, process.returncode, is_stopped=stop.is_set())


def _collect(folder: Path, status: int, *, is_stopped: bool) -> Result:
    if status == 0:
        outcome = Outcome.from_json((folder / route_files.OUTCOME).read_text())
    else:
        reason, log = (
            f"The route's process ended with status {status}",
            route_files.tail(folder / route_files.BRIDGE_LOG),
        )
        outcome = Outcome() if is_stopped else Outcome(FailureReason.RUN, reason, log=log)
    kept = {
        name: route_files.last_bytes(folder / name, LOG_BYTES)
        for name in (route_files.STACK_LOG, route_files.BRIDGE_LOG)
    }
    if outcome.status != "Perfect" and (folder / route_files.RECORDING).exists():
        kept[route_files.RECORDING] = (folder / route_files.RECORDING).read_bytes()
    return Result(outcome, kept)


def run_locally(
    tasks: Mapping[int, Task], jobs: int, stop: threading.Event, running: dict[int, str]
) -> Finished:
    """Run the tasks on this machine, up to jobs at a time, and yield their results.

    running is kept up to date with the progress of each running task, by the task's number.
    """

    def run(number: int) -> Result:
        try:
            return run_task(tasks[number], stop, lambda text: running.__setitem__(number, text))
        finally:
            running.pop(number, None)

    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield from _as_finished({number: pool.submit(run, number) for number in tasks})
        finally:
            stop.set()


def run_on_cluster(tasks: Mapping[int, Task], address: str, stop: threading.Event) -> Finished:
    """Run the tasks on the Dask cluster whose scheduler is at address, and yield their results.

    If a worker dies, Dask gives its route to another worker.
    """
    distributed = optional_module("distributed", package="distributed", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UserError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    with client:
        cancelled = distributed.Event(uuid.uuid4().hex)
        futures = {
            n: client.submit(run_task, task, cancelled, pure=False) for n, task in tasks.items()
        }
        deadline = time.monotonic() + NO_WORKER_TIMEOUT_SECONDS
        for finished in _as_finished(futures):
            yield finished
            has_workers = client.status == "running" and client.nthreads()
            if stop.is_set() and has_workers and not cancelled.is_set():
                cancelled.set()
                deadline = time.monotonic() + CANCEL_TIMEOUT_SECONDS
            elif has_workers and not stop.is_set():
                deadline = time.monotonic() + NO_WORKER_TIMEOUT_SECONDS
            elif stop.is_set() and (not has_workers or time.monotonic() > deadline):
                return
            elif time.monotonic() > deadline:
                raise UserError(
                    f"--scheduler: {address} has had no worker for {NO_WORKER_TIMEOUT_SECONDS:g} s"
                )


def _as_finished(futures: dict[int, Any]) -> Finished:
    while futures:
        for number in [number for number, future in futures.items() if future.done()]:
            try:
                result = futures.pop(number).result()
            except Exception as error:
                result = Result(
                    Outcome(FailureReason.RUN, f"The route could not be run: {error!r}"), {}
                )
            yield number, result
        if futures:
            time.sleep(POLL_SECONDS)
            yield None
