"""Reads the results of an earlier run, with which --baseline compares this one."""

import json
from pathlib import Path

from carla_bridge.common.documents.reading import MAX_MAP_BYTES, read_text
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.tools.evaluation.reports.comparison import Baseline, RouteFigures, figures


def read_baseline(path: Path) -> Baseline:
    """Return the routes of a results folder, or of its results.json."""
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
    return Baseline(str(path), routes)
