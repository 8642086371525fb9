"""Runs the routes' tasks, on this machine or on a Dask cluster."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.common.orphans import adopt_orphans
from carla_bridge.tools.evaluation.outcome import FailureReason, Outcome
from carla_bridge.tools.evaluation.runner import processes
from carla_bridge.tools.evaluation.runner.task import Task
from carla_bridge.tools.evaluation.runner.worker import POLL_SECONDS, STOP_SECONDS, Result, run_task

CONNECT_SECONDS, NO_WORKER_TIMEOUT_SECONDS, CANCEL_TIMEOUT_SECONDS = 10.0, 120.0, STOP_SECONDS

Finished = Iterator[tuple[int, Result] | None]
"""Yields each task's number and result as it finishes, and None regularly while tasks are
running."""
Tell = Callable[[int, str], object]
"""Takes a task's number and a line for the user. It is called from other threads."""


def run_locally(
    tasks: Mapping[int, Task],
    jobs: int,
    stop: threading.Event,
    running: dict[int, str],
    tell: Tell = lambda number, line: None,
) -> Finished:
    """Run the tasks on this machine, up to jobs at a time, and yield their results.

    running is kept up to date with the progress of each running task, by the task's number.
    """

    def run(number: int) -> Result:
        try:
            show = partial(running.__setitem__, number)
            return run_task(tasks[number], stop, show, partial(tell, number))
        finally:
            running.pop(number, None)

    adopt_orphans()  # A process that has cleared its environment is found only as a descendant.
    earlier = processes.descendants()
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from _as_finished({number: pool.submit(run, number) for number in tasks})
    finally:
        stop.set()
        pool.shutdown()
        processes.end_descendants(keep=earlier)


def run_on_cluster(
    tasks: Mapping[int, Task],
    address: str,
    stop: threading.Event,
    tell: Tell = lambda number, line: None,
) -> Finished:
    """Run the tasks on the Dask cluster whose scheduler is at address, and yield their results.

    If a worker dies, Dask gives its route to another worker.
    """
    distributed = optional_module("distributed", package="distributed", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UserError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    with client:
        cancelled = distributed.Event(topic := uuid.uuid4().hex)
        client.subscribe_topic(topic, lambda event: tell(*event[1]))
        futures = {
            n: client.submit(_run_on_worker, task, cancelled, topic, n, pure=False)
            for n, task in tasks.items()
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


def _run_on_worker(task: Task, stop: Any, topic: str, number: int) -> Result:
    worker = optional_module("distributed", package="distributed", purpose="A worker").get_worker()
    return run_task(
        task, stop, tell=lambda line: worker.log_event(topic, (number, f"{line} ({worker.ip})"))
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
