"""Reads the hazards and the weather of a route file's route, and writes routes as such a file."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, indent, tostring

import numpy as np
from carla_msgs.msg import CarlaWeatherParameters

from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.convert import axes
from carla_bridge.opendrive.route import Array, Route, mismatch
from carla_bridge.tools.evaluation.hazards import Hazard, HazardKind

MAX_HAZARDS = 100
MAX_TRIGGER_OFFSET = 5.0
TYPES = {
    "BrakingVehicle": HazardKind.BRAKING,
    "CutIn": HazardKind.CUT_IN,
    "CrossingPedestrian": HazardKind.PEDESTRIAN,
    "StoppedVehicle": HazardKind.STOPPED,
}
"""The scenario types that are run. None of them is the name of one of the Leaderboard's."""
_TYPE_NAMES = {kind: name for name, kind in TYPES.items()}
_RANGES = {
    "gap": (0.0, 1000.0),
    "speed": (0.1, 70.0),
    "delay": (0.0, 600.0),
    "duration": (0.0, 600.0),
    "deceleration": (0.1, 20.0),
}
_TRIGGERS = ("trigger_distance", "trigger_point")
_PARAMETERS = {
    HazardKind.BRAKING: ("gap", "speed", "delay", "duration", "deceleration", "model"),
    HazardKind.CUT_IN: ("gap", "speed", "delay", "duration", "side", "model"),
    HazardKind.PEDESTRIAN: ("gap", "speed", "delay", "side", "model"),
    HazardKind.STOPPED: ("gap", "speed", "duration", "model"),
}


class RouteScenarios(NamedTuple):
    """What a route file gives besides a route's key points."""

    hazards: Sequence[Hazard] = ()
    not_run: Sequence[str] = ()
    """The names of the scenarios of other types."""
    weather: Sequence[tuple[float, dict[str, float]]] = ()
    seed: int | None = None
    """The seed of the route's traffic."""


def read_scenarios(element: Element, route: Route, where: str, warn: Warn) -> RouteScenarios:
    """Return the scenarios and the weather of a route's element. Errors begin with where."""
    kinds = {name.casefold(): kind for name, kind in TYPES.items()}
    hazards, not_run = list[Hazard](), list[str]()
    for scenario in (*element.iterfind("scenarios/scenario"), *element.iterfind("scenario")):
        type_name = scenario.get("type", "").strip()
        name = scenario.get("name", type_name)
        if not (kind := kinds.get(type_name.casefold())):
            not_run.append(name)
            if (hint := suggestion(type_name, TYPES, closeness=0.85)).endswith("?"):
                warn(f'{where}: the scenario type "{type_name}" is unknown{hint}')
        elif len(hazards) == MAX_HAZARDS:
            raise UserError(f"{where}: has more than the limit of {MAX_HAZARDS} hazards")
        else:
            hazards.append(_hazard(scenario, kind, route, f'{where}, scenario "{name}"'))
    seed = element.get("seed")
    return RouteScenarios(
        hazards,
        not_run,
        _weather(element, where, warn),
        None if seed is None else Value(seed, where, "seed").integer(0, 2**31),
    )


def _hazard(scenario: Element, kind: HazardKind, route: Route, where: str) -> Hazard:
    known = (*_TRIGGERS, *_PARAMETERS[kind])
    for attribute in sorted(scenario.attrib.keys() - {"name", "type"}):
        advice = f'; write <{attribute} value="..."/> inside it' if attribute in known else ""
        raise UserError(f'{where}: unknown attribute "{attribute}"{advice}')
    children: dict[str, Element] = {}
    for child in scenario:
        if child.tag not in known:
            raise UserError(f"{where}: has no use for <{child.tag}>{suggestion(child.tag, known)}")
        if children.setdefault(child.tag, child) is not child:
            raise UserError(f"{where}: <{child.tag}> is given twice")
    if sum(tag in children for tag in _TRIGGERS) != 1:
        raise UserError(f"{where}: needs either a <trigger_distance> or a <trigger_point>")
    values = {
        tag: Value(child.get("value", child.text), where, tag) for tag, child in children.items()
    }
    if "trigger_point" in children:
        metres = _distance_of(children["trigger_point"], route, where)
    else:
        metres = values["trigger_distance"].number(0, round(route.length, 1))
    fields: dict[str, Any] = {
        tag: value.number(*_RANGES[tag]) for tag, value in values.items() if tag in _RANGES
    }
    if "side" in values:
        fields["side"] = values["side"].choice(("left", "right"))
    if "model" in values:
        family = kind.value.partition(".")[0]
        if not values["model"].text().startswith(f"{family}."):
            raise values["model"].expected(f'a blueprint such as "{kind.value}"')
        fields["model"] = values["model"].text()
    return Hazard(kind, metres, scenario.get("name", ""), **fields)


def _distance_of(point: Element, route: Route, where: str) -> float:
    """Return the metres along the route of a trigger point, which is in CARLA's axes."""

    def number(name: str) -> float:
        return Value(point.get(name), where, f"trigger_point {name}").number(-1e7, 1e7)

    position = axes.vectors(np.array([number("x"), number("y"), 0.0]))
    flat = route.points * (1, 1, 0)
    errors = distances = np.linalg.norm(flat - position, axis=1)
    if point.get("yaw") is not None:
        heading = axes.mirror_angle(np.radians(number("yaw")))
        errors = mismatch(flat, route.tangents, position, float(heading))
    index = int(errors.argmin())
    if distances[index] > MAX_TRIGGER_OFFSET:
        raise UserError(
            f"{where}: its trigger_point is {distances[index]:.0f} m from the route; "
            "it must be in CARLA's axes, where y is that of ROS negated"
        )
    along = route.distances[index] + (position - flat[index]) @ route.tangents[index]
    return round(min(max(float(along), 0.0), route.length), 2)


def _weather(element: Element, where: str, warn: Warn) -> list[tuple[float, dict[str, float]]]:
    known, points = CarlaWeatherParameters.get_fields_and_field_types(), []
    for weather in (*element.iterfind("weathers/weather"), *element.iterfind("weather")):
        given = {name: Value(text, where, f"weather {name}") for name, text in weather.items()}
        given.pop("id", None)
        percent = given.pop("route_percentage", Value(0, where)).number(0, 100)
        for name in sorted(given.keys() - known.keys()):
            hint = suggestion(name, known, closeness=0.85)
            warn(
                f'the weather value "{name}" is not applied: /carla/weather_control lacks it{hint}'
            )
        values = {name: it.number(-1e6, 1e6) for name, it in given.items() if name in known}
        if not given:
            warn(f"{where}: a <weather> without values has no effect, whatever its id")
        points.append((percent, values))
    return sorted(points, key=lambda point: point[0])


def as_written(hazard: Hazard) -> dict[str, object]:
    """Return the values that a hazard has been given, under their names in a route file."""
    values = {"type": _TYPE_NAMES[hazard.kind], "name": hazard.name, _TRIGGERS[0]: hazard.metres}
    values |= {name: getattr(hazard, name) for name in _PARAMETERS[hazard.kind]}
    return {name: value for name, value in values.items() if value not in (None, "")}


def new_route_element(route_id: str, town: str, keys: Array) -> Element:
    """Return the element of a route through some key points, which are in ROS axes."""
    element = Element("route", id=route_id, town=town)
    waypoints = SubElement(element, "waypoints")
    for x, y, z in (axes.vectors(keys) + 0.0).tolist():
        SubElement(waypoints, "position", x=repr(x), y=repr(y), z=repr(z))
    return element


def to_xml(element: Element, route_id: str, seed: int, added: Iterable[Hazard]) -> str:
    """Return a route's element as text, with its traffic's seed and its random hazards added."""
    element = copy.deepcopy(element)
    element.tail = None
    element.attrib |= {"id": route_id, "seed": str(seed)}
    scenarios = element.find("scenarios")
    if scenarios is None:
        scenarios = SubElement(element, "scenarios")
    for hazard in added:
        scenario = SubElement(
            scenarios, "scenario", name=hazard.label, type=_TYPE_NAMES[hazard.kind]
        )
        SubElement(scenario, "trigger_distance", value=f"{hazard.metres:g}")
    return tostring(element, encoding="unicode")


def route_file(routes: Iterable[str]) -> str:
    """Return the text of a route file with the routes that to_xml has returned."""
    root = Element("routes")
    root.extend(list(map(fromstring, routes)))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
