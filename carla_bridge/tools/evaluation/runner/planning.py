"""Turns the command line into tasks, and finds errors in it before any route is started."""

import argparse
import os
import random
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element

import carla

from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.executables import AUTOWARE_PACKAGES
from carla_bridge.opendrive.graph import LaneGraph, NoRouteError
from carla_bridge.opendrive.names import match_name
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.evaluation import hazards, routes, scenarios
from carla_bridge.tools.evaluation.reports.row import printable
from carla_bridge.tools.evaluation.runner.options import MAX_ROUTES, ROUTE_OPTIONS
from carla_bridge.tools.evaluation.runner.task import Task, read_inputs, uses_autoware
from carla_bridge.tools.installer import interfaces
from carla_bridge.tools.installer.search_paths import with_prefixes
from carla_bridge.tools.map_files import is_map_file, load_map

CONNECT_SECONDS, LOAD_SECONDS = 10.0, 300.0


def plan(options: argparse.Namespace, warn: Warn) -> list[Task]:
    """Return a task for each requested route. No route depends on which others are requested."""
    given = {name: getattr(options, name) for name in (*ROUTE_OPTIONS, "command", "embedded")}
    given["folder"] = str(Path.cwd())
    warn = cache(warn)  # Many routes can have the same problem.
    inputs = read_inputs(given, warn)
    chosen_map = options.map or inputs.settings.town
    if uses_autoware(given):
        if not options.command:
            raise UserError("Autoware's interface needs a stack's command after --")
        os.environ.update(with_prefixes(os.environ, interfaces.build(AUTOWARE_PACKAGES)))
    elif options.ground_truth:
        raise UserError("--ground-truth is for Autoware's interface; add --interface autoware")
    routes_by_id: dict[str, routes.FileRoute | None]
    if options.routes.isdecimal():
        routes_by_id = dict.fromkeys(map(str, range(int(options.routes))))
    else:
        routes_by_id = {each.id: each for each in routes.read_routes(Path(options.routes))}
    for name in (name for name in options.only or () if name not in routes_by_id):
        raise UserError(f'--only: there is no route "{name}"{suggestion(name, routes_by_id)}')
    if len(options.only or routes_by_id) > MAX_ROUTES:
        raise UserError(f"{options.routes}: has more than the limit of {MAX_ROUTES} routes")

    @cache
    def load(wanted: str) -> tuple[str, str, LaneGraph]:
        name, text = _find_map(wanted, options, warn)
        return name, text, LaneGraph(carla.Map(name, text))

    tasks, sensors, digests = [], inputs.leaderboard_sensors, inputs.digests
    for name, route in routes_by_id.items():
        if name in (options.only or routes_by_id):
            town, text, lanes = load(chosen_map or (route.town if route else ""))
            rng = random.Random(f"{options.seed} {name}".encode(errors="replace"))
            try:
                route_points, warnings = (
                    routes.plan_route(lanes, route)
                    if route
                    else (routes.seeded_route(lanes, rng, options.length), [])
                )
            except NoRouteError as error:
                raise UserError(
                    f'{options.routes}: route "{name}" does not fit {town}: {error}'
                ) from None
            task = Task(name, rng.getrandbits(31), town, text, *route_points, [], given)
            task = replace(task, warnings=warnings, sensors=sensors, digests=digests)
            if (element := route.element if route else None) is None:
                keys = routes.key_points_of(lanes, route_points)
                element = scenarios.new_route_element(
                    name, printable(town.removesuffix(".xodr")), keys
                )
            tasks.append(_with_scenarios(task, element, warn))
    return tasks


def _with_scenarios(task: Task, element: Element, warn: Warn) -> Task:
    """Add the hazards and the weather of the route's element, or else any random hazards."""
    route, given, warnings = Route(task.points), task.given, list(task.warnings)
    found = scenarios.read_scenarios(element, route, f'{given["routes"]}: route "{task.id}"', warn)
    if found.seed is not None and given["seed"]:
        warn("--seed has no effect on the routes that have a seed in the route file")
    seed, added = task.seed if found.seed is None else found.seed, []
    if given["hazards"] and not found.hazards:
        added = hazards.choose(route, task.options, random.Random(seed))
        warnings += [
            f"Hazard {kind.name.lower()}: did not happen, as the route has no room for it"
            for kind in hazards.RANDOM_KINDS
            if kind not in (each.kind for each in added)
        ]
    return replace(
        task,
        seed=seed,
        scenarios=list(found.not_run),
        hazards=[each.to_json() for each in (*found.hazards, *added)],
        weather=list(found.weather),
        xml=scenarios.to_xml(element, task.id, seed, added),
        warnings=warnings,
    )


def _find_map(wanted: str, options: argparse.Namespace, warn: Warn) -> tuple[str, str]:
    """Return a map's name and its OpenDRIVE text.

    The name ends in .xodr if the text must be sent to a real CARLA server.
    """
    if not options.embedded and not is_map_file(wanted):
        return _from_server(wanted, options.host or "localhost", options.port or 2000)
    name, text = load_map(wanted, options.maps, warn)
    return name + ("" if options.embedded else ".xodr"), text


def _from_server(wanted: str, host: str, port: int) -> tuple[str, str]:
    try:
        client = carla.Client(host, port)
        client.set_timeout(CONNECT_SECONDS)
        found = client.get_world().get_map()
        if wanted and not match_name(wanted, [found.name.rpartition("/")[2]]):
            found = _load_on_server(client, wanted)
    except RuntimeError as error:
        raise UserError(f"the CARLA server at {host}:{port} gave no map: {error}") from None
    return found.name.rpartition("/")[2], found.to_opendrive()


def _load_on_server(client: carla.Client, name: str) -> carla.Map:
    """Make the server load a map, and leave its settings as they were.

    The world is synchronous during the load, because CARLA's client can crash if frames arrive
    while it changes episode.
    """
    world = client.get_world()
    original, paused = world.get_settings(), world.get_settings()
    paused.synchronous_mode = True
    world.apply_settings(paused)
    client.set_timeout(LOAD_SECONDS)
    try:
        return client.load_world(name, reset_settings=False).get_map()
    finally:
        client.set_timeout(CONNECT_SECONDS)
        client.get_world().apply_settings(original)
