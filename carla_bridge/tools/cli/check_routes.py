"""The part of carla-bridge check that plans the routes of a route file, as evaluate would."""

import argparse
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import carla
import yaml

from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation.routes import FileRoute, plan_route, read_routes
from carla_bridge.tools.evaluation.scenarios import as_written, read_scenarios
from carla_bridge.tools.map_files import load_map


def add_route_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which maps a route file is for."""
    parser.add_argument(
        "--map",
        metavar="FILE",
        help="for a route file: OpenDRIVE file or name of a town (default: each route's town)",
    )
    parser.add_argument(
        "--maps",
        metavar="FOLDER",
        help="for a route file: folder of OpenDRIVE files in which towns are found by name",
    )


def is_route_file(name: str) -> bool:
    """Return True if a file's name is that of a route file."""
    return name.lower().endswith(".xml")


def check_routes(path: Path, chosen_map: str | None, folder: str | None, warn: Warn) -> None:
    """Print each route's length and warnings as YAML. Then raise UserError if any has an error."""
    routes, by_town, warn = read_routes(path), defaultdict(list), cache(warn)
    for route in routes:
        by_town[chosen_map or route.town].append(route)
    results: dict[str, dict[str, object]] = {}
    for town, own in by_town.items():
        try:
            lanes = LaneGraph(carla.Map(*load_map(town, folder, warn)))
        except UserError as error:
            if len(by_town) == 1:
                raise
            results |= {route.id: {"error": str(error)} for route in own}
        else:
            results |= {route.id: _result(lanes, route, warn) for route in own}
    described = [
        {"id": each.id, "town": each.town, "key_points": len(each.keys), **results[each.id]}
        for each in routes
    ]
    yaml.safe_dump(
        {"routes": described}, sys.stdout, sort_keys=False, allow_unicode=True, width=200
    )
    if failed := [each.id for each in routes if "error" in results[each.id]]:
        raise UserError(
            f"{path}: {len(failed)} of {len(routes)} routes cannot be planned. The first is "
            f'"{failed[0]}": {results[failed[0]]["error"]}'
        )


def _result(lanes: LaneGraph, route: FileRoute, warn: Warn) -> dict[str, object]:
    assert route.element is not None
    try:
        planned, warnings = plan_route(lanes, route)
        line = Route(planned.points)
        found = read_scenarios(route.element, line, f'route "{route.id}"', warn)
    except (NoRouteError, UserError) as error:
        return {"error": str(error)}
    optional = {
        "warnings": warnings,
        "hazards": list(map(as_written, found.hazards)),
        "scenarios_not_run": list(found.not_run),
        "weather": [{"route_percentage": at, **values} for at, values in found.weather],
    }
    return {"metres": round(line.length, 1), **{key: it for key, it in optional.items() if it}}
