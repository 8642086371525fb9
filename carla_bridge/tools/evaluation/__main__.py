"""The main program of evaluate, which runs the routes and prints their progress."""

import argparse
import re
import shlex
import shutil
import signal
import sys
import textwrap
import threading
import time
import traceback
from collections import deque
from contextlib import suppress

from carla_bridge.common.errors import exit_status
from carla_bridge.common.signals import set_on_signals
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.arguments import program_name
from carla_bridge.tools.child_processes import ChildProcesses
from carla_bridge.tools.evaluation.outcome import Outcome
from carla_bridge.tools.evaluation.reports import comparison
from carla_bridge.tools.evaluation.reports.row import ReportRow, printable
from carla_bridge.tools.evaluation.reports.table import aligned, pacing_lines, summary, text_table
from carla_bridge.tools.evaluation.runner import jobs, viewing
from carla_bridge.tools.evaluation.runner.baseline import read_baseline
from carla_bridge.tools.evaluation.runner.options import (
    command_to_repeat,
    default_of,
    parse_options,
)
from carla_bridge.tools.evaluation.runner.planning import plan
from carla_bridge.tools.evaluation.runner.results_folder import ROUTES_FILE, ResultsFolder
from carla_bridge.tools.evaluation.runner.task import Task
from carla_bridge.tools.evaluation.runner.throttled import Throttled
from carla_bridge.tools.evaluation.runner.worker import Result

PASSED, STACK_FAILED, RUN_FAILED = 0, 1, 2
LOG_PROGRESS_PERIOD = 10.0
CLEAR_LINE = "\r\x1b[K"


def _print(text: str, end: str = "\n") -> None:
    """Print text, and ignore a closed output so that the reports are still written."""
    with suppress(OSError):
        print(CLEAR_LINE * sys.stdout.isatty() + printable(text), end=end, flush=True)


class Run:
    """One run of evaluate over all its routes.

    Each route's outcome is stored at once. The reports are rewritten after it too, so that they
    survive even SIGKILL, unless that would take more than a tenth of the run's time.
    """

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._baseline = read_baseline(options.baseline, options) if options.baseline else None
        self._tasks = plan(options, lambda text: _print(f"warning: {text}"))
        self._folder = ResultsFolder(options.out, self._tasks, resume=options.resume)
        self._rows = [self._row(n, self._folder.load_outcome(n)) for n in range(len(self._tasks))]
        self._reports = Throttled(lambda: self._folder.write_reports(self._rows, self._baseline))
        self._running: dict[int, str] = {}
        self._events = deque[tuple[int, str]]()
        self._line_due = time.monotonic() + LOG_PROGRESS_PERIOD

    def run_routes(self) -> int:
        """Drive the routes that have no score yet, and return the exit status."""
        options, folder, rows, stop = self._options, self._folder, self._rows, threading.Event()
        set_on_signals(stop)
        tasks = {n: task for n, task in enumerate(self._tasks) if not rows[n].outcome.is_scored}
        self._announce(list(tasks.values()))
        self._reports.request()
        if options.scheduler:
            results = jobs.run_on_cluster(tasks, options.scheduler, stop, self._note_event)
        else:
            results = jobs.run_locally(tasks, options.jobs, stop, self._running, self._note_event)
        try:
            for finished in results:
                while self._events:
                    number, line = self._events.popleft()
                    _print(f"{rows[number].name}: {line}")
                if finished:
                    self._record_result(*finished)
                self._reports.run_if_due()
                self._show_progress()
        finally:
            self._reports.finish()
        self._print_summary()
        if not all(row.outcome.is_scored for row in rows):
            out = shlex.quote(str(folder.path))
            _print(f"To finish the run, repeat the command with --resume --out {out}")
            return RUN_FAILED
        return PASSED if all(row.passed for row in rows) else STACK_FAILED

    def _announce(self, tasks: list[Task]) -> None:
        options, folder = self._options, self._folder
        if folder.path != options.out:
            _print(f"{options.out} is in use, so the results go to {folder.path}.")
        for warning in folder.warnings:
            _print(f"warning: {warning}")
        for task in tasks:
            for warning in task.warnings:
                _print(f"warning: {task.name}: {warning}")
            if task.scenarios:
                _print(f"{task.name}: scenarios not run: {', '.join(task.scenarios)}")
        _print(f"Driving {len(tasks)} of {len(self._rows)} routes ...")

    def _note_event(self, number: int, line: str) -> None:
        self._events.append((number, line))

    def _row(self, number: int, outcome: Outcome) -> ReportRow:
        task, options, folder = self._tasks[number], self._options, self._folder
        from_file: dict[str, object] = {"routes": str(folder.path / ROUTES_FILE), "hazards": False}
        from_file |= {name: default_of(name) for name in ("seed", "length")}
        recording = folder.recording(number)
        return ReportRow(
            task.name,
            task.town,
            task.points,
            Route(task.points).length,
            task.scenarios,
            command_to_repeat(options, task.id),
            outcome,
            outcome.passes(options.min_score),
            task.warnings,
            task.sensors,
            recording.name if recording.exists() else "",
            command_to_repeat(argparse.Namespace(**vars(options) | from_file), task.id),
            f"{program_name()} view {shlex.quote(str(recording))}" if recording.exists() else "",
        )

    def _record_result(self, number: int, result: Result) -> None:
        outcome = result.outcome
        if outcome == Outcome():
            return
        self._folder.save_result(number, result, passed=outcome.passes(self._options.min_score))
        row = self._rows[number] = self._row(number, outcome)
        self._reports.request()
        missed = [each for each in outcome.hazards if re.search("did not happen|ended early", each)]
        lines = [*outcome.problems, *missed, *outcome.notes]
        if row.view_command:
            lines.append(f"To see it: {row.view_command}")
        if outcome.reason and outcome.log:
            lines += ["The end of the log:", outcome.log]
        details = textwrap.indent("".join(f"\n{each}" for each in lines), "  ")
        _print(f"{row.name}: {row.headline}, score {outcome.verdict.score:.1f}{details}")

    def _print_summary(self) -> None:
        rows = self._rows
        _print(f"\n{text_table(rows)}\n")
        if self._baseline:
            text, lines = comparison.compare(rows, self._baseline)
            _print(f"{text}\n{aligned([comparison.HEADINGS, *(cells for _, cells in lines)])}\n")
        for line in pacing_lines(rows):
            _print(line)
        _print(f"{summary(rows)}. See {self._folder.path / 'report.html'}")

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
        evaluation = Run(options)
        with ChildProcesses() as children:
            if options.view:
                viewing.serve_page(children, _print)
            status = evaluation.run_routes()

    try:
        exit_status(run)
    except Exception:
        traceback.print_exc()
    return status


if __name__ == "__main__":
    sys.exit(main())
