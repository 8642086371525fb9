"""The folder that holds a run's results. No other run writes to it."""

import fcntl
import hashlib
import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.tools.evaluation.outcome import Outcome
from carla_bridge.tools.evaluation.reports.comparison import Baseline
from carla_bridge.tools.evaluation.reports.junit import junit
from carla_bridge.tools.evaluation.reports.page import page
from carla_bridge.tools.evaluation.reports.results import results
from carla_bridge.tools.evaluation.reports.row import ReportRow
from carla_bridge.tools.evaluation.runner import route_files
from carla_bridge.tools.evaluation.runner.options import MAY_CHANGE_ON_RESUME, default_of
from carla_bridge.tools.evaluation.runner.task import Task
from carla_bridge.tools.evaluation.runner.worker import Result
from carla_bridge.tools.evaluation.scenarios import route_file

FORMAT = 1
_RUN_FILE = "run.json"
ROUTES_FILE = "routes.xml"
_HASHED_FIELDS = ("id", "seed", "town", "opendrive", "points", "options", "scenarios")
_SCENARIOS, _CONTENTS = "hazards or weather", "contents"


class ResultsFolder:
    """The results folder of one run.

    It is locked for as long as this process lives. Each file is written atomically.
    """

    def __init__(self, path: Path, tasks: Sequence[Task], *, resume: bool) -> None:
        names = ["route_" + re.sub("[^A-Za-z0-9-]", "_", task.id)[:64] for task in tasks]
        are_unique = len({name.lower() for name in names}) == len(names)
        self._names = names if are_unique else [f"{name}_{n}" for n, name in enumerate(names)]
        run = _run_identity(tasks)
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
        _require_same_run(earlier, run, path)
        self.knows_contents = _CONTENTS in earlier
        """False for a run of an earlier release, whose input files cannot be compared."""
        if not (self.path / ROUTES_FILE).exists():
            routes = route_file(task.xml for task in tasks if task.xml)
            _write_atomically(self.path / ROUTES_FILE, routes.encode())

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
                _write_atomically(
                    recording if name == route_files.RECORDING else self._route_file(number, name),
                    content,
                )
        _write_atomically(
            self._route_file(number, route_files.OUTCOME), result.outcome.to_json().encode()
        )

    def write_reports(self, rows: Sequence[ReportRow], baseline: Baseline | None = None) -> None:
        """Write all reports with the results so far."""
        _write_atomically(self.path / "results.json", results(rows).encode())
        _write_atomically(self.path / "junit.xml", junit(rows).encode())
        _write_atomically(self.path / "report.html", page(rows, baseline).encode())

    def _route_file(self, number: int, name: str) -> Path:
        return self.path / "routes" / f"{self._names[number]}.{name}"


def _run_identity(tasks: Sequence[Task]) -> dict[str, object]:
    """Return the contents of run.json, which must be the same when a run is resumed."""
    drives, scenarios = hashlib.sha256(), hashlib.sha256()
    for task in tasks:
        fields = {name: getattr(task, name) for name in _HASHED_FIELDS}
        drives.update(json.dumps(fields | {"given": None}).encode())
        scenarios.update(json.dumps([task.hazards, task.weather], sort_keys=True).encode())
    given = {
        key: value
        for key, value in tasks[0].given.items()
        if key not in ("folder", *MAY_CHANGE_ON_RESUME)
    }
    return {
        "format": FORMAT,
        **given,
        "routes or their map": drives.hexdigest(),
        _SCENARIOS: scenarios.hexdigest(),
        _CONTENTS: tasks[0].digests,
    }


def _require_same_run(earlier: dict[str, Any], run: dict[str, Any], path: Path) -> None:
    """Raise UserError unless a stored run.json describes the run that is wanted now."""
    # An earlier release has stored neither the newer options nor the last two hashes.
    assumed = {key: default_of(key) for key in run} | {_SCENARIOS: run[_SCENARIOS]}
    for key in (key for key in run if key != _CONTENTS):
        if earlier.get(key, assumed[key]) != run[key]:
            name = key.replace("_", "-")
            raise UserError(
                f"--resume: the run in {path} differs in its {name}; give the same options"
            )
    for name, digest in run[_CONTENTS].items() if isinstance(earlier.get(_CONTENTS), dict) else ():
        if earlier[_CONTENTS].get(name) != digest:
            raise UserError(
                f"--resume: the {name} has changed since the run in {path} began; "
                "restore it, or start a new run"
            )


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


def _write_atomically(path: Path, content: bytes) -> None:
    part = path.with_name(f".{path.name}.part")
    try:
        part.write_bytes(content)
        part.replace(path)
    except OSError as error:
        raise UserError(f"{path}: cannot be written: {error.strerror}") from None
