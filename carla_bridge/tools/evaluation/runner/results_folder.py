"""The folder that holds a run's results. No other run writes to it."""

import fcntl
import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path

from carla_bridge.common.errors import UserError
from carla_bridge.common.files import write_atomically
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation.outcome import Outcome
from carla_bridge.tools.evaluation.reports.comparison import SAME_ROUTE_METRES, Baseline
from carla_bridge.tools.evaluation.reports.junit import junit
from carla_bridge.tools.evaluation.reports.page import page
from carla_bridge.tools.evaluation.reports.results import results
from carla_bridge.tools.evaluation.reports.row import ReportRow
from carla_bridge.tools.evaluation.runner import route_files, run_identity
from carla_bridge.tools.evaluation.runner.baseline import read_baseline
from carla_bridge.tools.evaluation.runner.task import Task
from carla_bridge.tools.evaluation.runner.worker import Result
from carla_bridge.tools.evaluation.scenarios import route_file

_RUN_FILE = "run.json"
ROUTES_FILE = "routes.xml"


class ResultsFolder:
    """The results folder of one run.

    It is locked for as long as this process lives. Each file is written atomically.
    """

    def __init__(self, path: Path, tasks: Sequence[Task], *, resume: bool) -> None:
        names = ["route_" + re.sub("[^A-Za-z0-9-]", "_", task.id)[:64] for task in tasks]
        are_unique = len({name.lower() for name in names}) == len(names)
        self._names = names if are_unique else [f"{name}_{n}" for n, name in enumerate(names)]
        run = run_identity.run_identity(tasks)
        try:
            self.path = path if resume else _claim_folder(path, run)
            self._lock = (self.path / _RUN_FILE).open()
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            earlier = dict(json.load(self._lock))
            (self.path / "routes").mkdir(exist_ok=True)
        except BlockingIOError:
            raise UserError(f"--out {path}: another run is writing there") from None
        except (OSError, ValueError, TypeError) as error:
            problem = "holds no run to resume" if resume else "cannot be written"
            raise UserError(
                f"--out {path}: {problem}: {getattr(error, 'strerror', error)}"
            ) from None
        run_identity.require_same_run(earlier, run, path)
        self.warnings: list[str] = []
        if run_identity.is_from_earlier_release(earlier):
            if run["config"] or run["objects"]:
                self._warn_of_old_run(
                    "a change to the config file or the spawn file is not noticed"
                )
            if any(task.hazards or task.weather for task in tasks):
                self._warn_of_old_run("its finished routes had other hazards, or no weather")
        if not run_identity.has_same_routes(earlier, run):
            self._warn_of_old_run(
                "its map or its routes differ; routes of the same length are kept"
            )
            self._set_aside_changed_routes(tasks)
        if not (self.path / ROUTES_FILE).exists():
            routes = route_file(task.xml for task in tasks if task.xml)
            write_atomically(self.path / ROUTES_FILE, routes.encode())

    def recording(self, number: int) -> Path:
        """Return the path of a route's recording, which exists only if the route has failed."""
        return self.path / f"{self._names[number]}.mcap"

    def load_outcome(self, number: int) -> Outcome:
        """Return a route's stored outcome, or that of a route not yet run if there is none."""
        try:
            return Outcome.from_json(self._route_file(number, route_files.OUTCOME).read_text())
        except (OSError, ValueError, TypeError, KeyError):
            return Outcome()

    def save_result(self, number: int, result: Result, *, passed: bool) -> None:
        """Store a route's logs, its recording if it failed, and finally its outcome."""
        recording = self.recording(number)
        if passed:  # An existing recording is from an earlier attempt that was interrupted.
            recording.unlink(missing_ok=True)
        for name, content in result.files.items():
            if name != route_files.RECORDING or not passed:
                write_atomically(
                    recording if name == route_files.RECORDING else self._route_file(number, name),
                    content,
                )
        write_atomically(
            self._route_file(number, route_files.OUTCOME), result.outcome.to_json().encode()
        )

    def write_reports(self, rows: Sequence[ReportRow], baseline: Baseline | None = None) -> None:
        """Write all reports with the results so far."""
        write_atomically(self.path / "results.json", results(rows).encode())
        write_atomically(self.path / "junit.xml", junit(rows).encode())
        write_atomically(self.path / "report.html", page(rows, baseline).encode())

    def _warn_of_old_run(self, consequence: str) -> None:
        self.warnings.append(f"an earlier release began this run, and {consequence}")

    def _set_aside_changed_routes(self, tasks: Sequence[Task]) -> None:
        """Rename the outcomes of an earlier release whose routes now have another length."""
        then = read_baseline(self.path).routes
        for number, task in enumerate(tasks):
            outcome, old = self._route_file(number, route_files.OUTCOME), then.get(task.name)
            is_same = old and abs(old.metres - Route(task.points).length) <= SAME_ROUTE_METRES
            if outcome.exists() and not is_same:
                outcome.rename(outcome.with_suffix(".old.json"))
                self.warnings.append(f"{task.name} has changed, so it is driven again")

    def _route_file(self, number: int, name: str) -> Path:
        return self.path / "routes" / f"{self._names[number]}.{name}"


def _claim_folder(wanted: Path, run: dict[str, object]) -> Path:
    """Write run.json into the wanted folder, and return the folder that was used.

    If the folder is not empty, _1, _2 and so on are appended to its name until one is free.
    """
    wanted = wanted if wanted.name not in ("", "..") else wanted.resolve()
    for number in itertools.count():
        path = wanted.with_name(f"{wanted.name}_{number}") if number else wanted
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            continue
        path.mkdir(parents=True, exist_ok=True)
        try:
            with (path / _RUN_FILE).open("x") as file:
                json.dump(run, file, indent=2)
        except FileExistsError:
            continue
        break
    return path
