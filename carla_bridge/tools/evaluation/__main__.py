"""The main program of evaluate, which runs the routes and prints their progress."""

import argparse
import shutil
import signal
import sys
import textwrap
import threading
import time
import traceback
from contextlib import suppress

from carla_bridge.common.errors import exit_status
from carla_bridge.common.signals import set_on_signals
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation.outcome import Outcome
from carla_bridge.tools.evaluation.reports.row import ReportRow, printable
from carla_bridge.tools.evaluation.reports.table import summary, text_table
from carla_bridge.tools.evaluation.runner import jobs
from carla_bridge.tools.evaluation.runner.options import command_to_repeat, parse_options
from carla_bridge.tools.evaluation.runner.planning import plan
from carla_bridge.tools.evaluation.runner.results_folder import ResultsFolder
from carla_bridge.tools.evaluation.runner.task import Task

PASSED, STACK_FAILED, RUN_FAILED = 0, 1, 2
LOG_PROGRESS_PERIOD = 10.0
CLEAR_LINE = "\r\x1b[K"


def _print(text: str, end: str = "\n") -> None:
    """Print text, and ignore a closed output so that the reports are still written."""
    with suppress(OSError):
        print(CLEAR_LINE * sys.stdout.isatty() + printable(text), end=end, flush=True)


class Run:
    """One run of evaluate over all its routes.

    The reports are rewritten after each route, so they survive even SIGKILL.
    """

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._tasks = plan(options, lambda text: _print(f"warning: {text}"))
        self._folder = ResultsFolder(options.out, self._tasks, resume=options.resume)
        self._rows = [
            self._row(task, self._folder.load_outcome(n)) for n, task in enumerate(self._tasks)
        ]
        self._running: dict[int, str] = {}
        self._line_due = time.monotonic() + LOG_PROGRESS_PERIOD

    def run_routes(self) -> int:
        """Drive the routes that have no score yet, and return the exit status."""
        options, folder, rows, stop = self._options, self._folder, self._rows, threading.Event()
        set_on_signals(stop)
        tasks = {n: task for n, task in enumerate(self._tasks) if not rows[n].outcome.is_scored}
        if folder.path != options.out:
            _print(f"{options.out} is in use, so the results go to {folder.path}.")
        for task in (task for task in tasks.values() if task.scenarios):
            _print(f"{task.name}: scenarios not run: {', '.join(task.scenarios)}")
        _print(f"Driving {len(tasks)} of {len(rows)} routes ...")
        folder.write_reports(rows)
        if options.scheduler:
            results = jobs.run_on_cluster(tasks, options.scheduler, stop)
        else:
            results = jobs.run_locally(tasks, options.jobs, stop, self._running)
        for finished in results:
            if finished:
                self._record_result(*finished)
            self._show_progress()
        _print(f"\n{text_table(rows)}\n\n{summary(rows)}. See {folder.path / 'report.html'}")
        if not all(row.outcome.is_scored for row in rows):
            _print(f"To finish the run, repeat the command with --resume --out {folder.path}")
            return RUN_FAILED
        return PASSED if all(row.passed for row in rows) else STACK_FAILED

    def _row(self, task: Task, outcome: Outcome) -> ReportRow:
        command, passed = (
            command_to_repeat(self._options, task.id),
            outcome.passes(self._options.min_score),
        )
        metres = Route(task.points).length
        return ReportRow(
            task.name, task.town, task.points, metres, task.scenarios, command, outcome, passed
        )

    def _record_result(self, number: int, result: jobs.Result) -> None:
        outcome = result.outcome
        if outcome == Outcome():
            return
        row = self._rows[number] = self._row(self._tasks[number], outcome)
        self._folder.save_result(number, result, passed=row.passed)
        self._folder.write_reports(self._rows)
        lines = [
            *outcome.problems,
            *(["The end of the log:", outcome.log] if outcome.reason and outcome.log else []),
        ]
        details = textwrap.indent("".join(f"\n{each}" for each in lines), "  ")
        _print(f"{row.name}: {outcome.status}, score {outcome.verdict.score:.1f}{details}")

    def _show_progress(self) -> None:
        done = sum(row.outcome.is_scored for row in self._rows)
        busy = (f"; route {self._tasks[n].id}: {text}" for n, text in list(self._running.items()))
        line = f"{done} of {len(self._rows)} done{''.join(busy)}"
        if sys.stdout.isatty():
            _print(line[: shutil.get_terminal_size().columns - 1], end="")
        elif time.monotonic() >= self._line_due:
            self._line_due = time.monotonic() + LOG_PROGRESS_PERIOD
            _print(line)


def main() -> int:
    """Run evaluate, and return the exit status. Any error outside a drive gives RUN_FAILED."""
    options, status = parse_options(sys.argv[1:]), RUN_FAILED
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    def run() -> None:
        nonlocal status
        status = Run(options).run_routes()

    try:
        exit_status(run)
    except Exception:
        traceback.print_exc()
    return status


if __name__ == "__main__":
    sys.exit(main())
