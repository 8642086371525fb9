"""Reads the results of an earlier run, with which --baseline compares this one."""

import argparse
import json
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.documents.reading import MAX_MAP_BYTES, read_text
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.tools.evaluation.reports.comparison import Baseline, RouteFigures, figures
from carla_bridge.tools.evaluation.runner.options import (
    MAY_CHANGE_ON_RESUME,
    ROUTE_OPTIONS,
    default_of,
)


def read_baseline(path: Path, options: argparse.Namespace | None = None) -> Baseline:
    """Return the routes of a results folder or of its results.json, given this run's options."""
    file = path / "results.json" if path.expanduser().is_dir() else path
    try:
        document = Value(json.loads(read_text(file, MAX_MAP_BYTES)), str(file))
        routes: dict[str, RouteFigures] = {
            record.mapping()["route_id"].text(): figures(record)
            for record in document.mapping()["_checkpoint"].mapping()["records"].items()
        }
    except UserError as error:
        raise UserError(f"--baseline: {error}") from None
    except (KeyError, ValueError, RecursionError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else "it is not JSON"
        raise UserError(f"--baseline: {file}: was not written by evaluate, as {problem}") from None
    return Baseline(str(path), routes, _other_options(file.parent, options) if options else ())


def _other_options(folder: Path, options: argparse.Namespace) -> list[str]:
    """Return the flags whose values differ from those in a folder's run.json, if it has one."""
    with suppress(UserError, ValueError, TypeError, RecursionError):
        stored = dict(json.loads(read_text(folder / "run.json")))
        if str(stored.get("routes")).isdecimal() and options.routes.isdecimal():
            stored["routes"] = options.routes  # Their number does not change the routes.
        return [
            f"--{name.replace('_', '-')}"
            for name in ROUTE_OPTIONS
            if name not in MAY_CHANGE_ON_RESUME
            and stored.get(name, default_of(name)) != getattr(options, name)
        ]
    return []
