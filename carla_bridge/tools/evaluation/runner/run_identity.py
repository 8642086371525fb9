"""The contents of run.json, by which --resume knows that it continues the same run."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.tools.evaluation.runner.options import MAY_CHANGE_ON_RESUME, default_of
from carla_bridge.tools.evaluation.runner.task import Task

FORMAT = 1
_HASHED_FIELDS = ("id", "seed", "town", "opendrive", "points", "options", "scenarios")
_ROUTES, _SCENARIOS, _CONTENTS = "routes or their map", "hazards or weather", "contents"


def run_identity(tasks: Sequence[Task]) -> dict[str, Any]:
    """Return the options and hashes that must be the same when a run is resumed."""
    routes, scenarios = hashlib.sha256(), hashlib.sha256()
    for task in tasks:
        fields = {name: getattr(task, name) for name in _HASHED_FIELDS}
        routes.update(json.dumps(fields | {"given": None}).encode())
        scenarios.update(json.dumps([task.hazards, task.weather], sort_keys=True).encode())
    ignored = ("folder", *MAY_CHANGE_ON_RESUME)
    return {
        "format": FORMAT,
        **{key: value for key, value in tasks[0].given.items() if key not in ignored},
        _ROUTES: routes.hexdigest(),
        _SCENARIOS: scenarios.hexdigest(),
        _CONTENTS: tasks[0].digests,
    }


def is_from_earlier_release(stored: dict[str, Any]) -> bool:
    """Return True for an earlier release's run.json, which has no hashes of the input files."""
    return not isinstance(stored.get(_CONTENTS), dict)


def has_same_routes(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Return True if two runs have the same maps, and the same points on each route."""
    return bool(stored.get(_ROUTES) == wanted[_ROUTES])


def require_same_run(stored: dict[str, Any], wanted: dict[str, Any], folder: Path) -> None:
    """Raise UserError unless a stored run.json describes the run that is wanted now.

    An earlier release has planned some routes and repaired some maps differently, so the caller has
    to compare its routes one by one.
    """
    is_old = is_from_earlier_release(stored)
    skipped = (_ROUTES, _SCENARIOS, _CONTENTS) if is_old else (_CONTENTS,)
    for key in wanted:
        if key not in skipped and stored.get(key, default_of(key)) != wanted[key]:
            raise UserError(
                f"--resume: the run in {folder} differs in its {key.replace('_', '-')}; "
                "give the same options"
            )
    for name, digest in () if is_old else wanted[_CONTENTS].items():
        if stored[_CONTENTS].get(name) != digest:
            raise UserError(
                f"--resume: the {name} has changed since the run in {folder} began; "
                "restore it, or start a new run"
            )
