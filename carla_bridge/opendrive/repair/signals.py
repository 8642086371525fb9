"""Repairs signals: their ids, the lanes that they govern, and which lights change together."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import lane_id, number
from carla_bridge.opendrive.repair.ids import numbers_except
from carla_bridge.opendrive.road_signals import RoadSignals, is_within, validities
from carla_bridge.opendrive.roads import ENDS, TRAFFIC_LIGHT, controllers, runs_forward
from carla_bridge.opendrive.signal_types import (
    LIGHTS,
    is_false_speed_sign,
    meaning_of,
    plain_type,
    traffic_lights,
)

ONE_STOP_METRES = 30.0
"""Signal heads that face the same traffic within this distance serve one stop line."""


class _Stop(NamedTuple):
    """The position on a road at which traffic in one direction stops for a signal."""

    road: str
    forward: bool
    s: float


@dataclass
class _Approach:
    """A stop line, and the lights that face it, each with the ids of the lanes that it stops."""

    stop: _Stop
    lights: dict[str, set[int]]


def repair_signals(document: Document) -> None:
    """Rewrite the signals so that CARLA reads them as OpenDRIVE defines them."""
    _separate_ids(document)
    known = {each.get("id") for road in document.roads for each in road.iterfind("signals/signal")}
    dangling = "removed references to signals that do not exist"
    for road in document.roads:
        for parent in road.iterfind("signals"):
            for _ in _remove(parent, "signalReference", lambda it: it.get("id") not in known):
                document.note(dangling, road)
        signals = RoadSignals(road)
        for signal in signals.signals:
            if signal.get("orientation") in ("+", "-"):
                _repair_validity(document, signals, signal)
            written = signal.get("type", "")
            if meaning_of(signal) in LIGHTS and plain_type(written) != written:
                signal.set("type", plain_type(written))
                document.note("wrote traffic lights' types as plain numbers", road)
        for each in filter(is_false_speed_sign, road.iterfind("objects/object")):
            SubElement(each, "userData", code="originalName", value=each.attrib["name"])
            each.set("name", each.attrib["name"].replace("_", " ", 1))
            document.note("renamed objects that CARLA would take for speed limit signs", road)
    for controller in document.root.iterfind("controller"):
        for _ in _remove(controller, "control", lambda it: it.get("signalId") not in known):
            document.note(dangling, controller)
    approaches = _approaches(document)
    _join_phases(document, approaches)
    _add_shared_controllers(document, approaches)


def _remove(parent: Element, tag: str, is_unwanted: Callable[[Element], bool]) -> set[Element]:
    """Remove the unwanted children with a tag, and return them."""
    removed = set(filter(is_unwanted, parent.iterfind(tag)))
    parent[:] = [child for child in parent if child not in removed]
    return removed


def _separate_ids(document: Document) -> None:
    """Give a new id to each signal that shares its id, as CARLA keeps only one signal for an id.

    The first traffic light with the id, or else the first signal, keeps the id and its references.
    """
    signals = [(it, road) for road in document.roads for it in road.iterfind("signals/signal")]
    signals.sort(key=lambda each: meaning_of(each[0]) not in LIGHTS)
    named = (*(signal for signal, _ in signals), *document.root.iterfind("road/objects/object"))
    taken = {each.get("id") for each in named}
    taken |= {each.get("id") for each in document.root.iterfind("road/signals/signalReference")}
    controller_of, seen = controllers(document.root), set()
    free = numbers_except({*taken, *controller_of})
    for signal, road in signals:
        if (name := signal.get("id", "")) in seen:
            signal.set("id", next(free))
            SubElement(signal, "userData", code="originalId", value=name)
            if name in controller_of and meaning_of(signal) in LIGHTS:
                SubElement(controller_of[name], "control", signalId=signal.attrib["id"])
            document.note("gave new ids to signals that shared one", road)
        seen.add(name)


def _repair_validity(document: Document, signals: RoadSignals, signal: Element) -> None:
    """Make the <validity> of a signal with an orientation name only lanes that it faces.

    Without one, CARLA takes orientation "+" to mean the lanes with positive ids, which are the
    oncoming lanes. With one, CARLA ignores the orientation.
    """
    if not (ranges := validities(signal)):
        _set_validity(signal, signals.faced(signal))
        document.note("gave signals the lanes that they face", signals.road)
    elif any(
        is_within(key, ranges)
        for key in signals.driving_lanes(signal).keys() - signals.governed(signal).keys()
    ):
        _set_validity(signal, (key for key in signals.faced(signal) if is_within(key, ranges)))
        document.note(
            "removed lanes of the opposite direction from signals' validities", signals.road
        )


def _set_validity(signal: Element, lanes: Iterable[int]) -> None:
    faced = sorted(lanes) or [0]
    _remove(signal, "validity", lambda _: True)
    # A reversed lane may lie between two that the signal faces.
    for _, run in itertools.groupby(enumerate(faced), lambda each: each[1] - each[0]):
        keys = [key for _, key in run]
        signal.insert(0, Element("validity", fromLane=str(keys[0]), toLane=str(keys[-1])))


def _stops(signals: RoadSignals, roads: dict[str, Element]) -> Iterator[tuple[str, _Stop, int]]:
    """Yield a signal's id, its stop and a lane's id, for each lane that a road's signals govern.

    Traffic waits in front of a junction, even for a signal that is recorded inside it.
    """
    road = signals.road
    links = {end: road.find(f"link/{end}") for end in ENDS}
    for signal in signals.signals:
        name = signal.get("id", "")
        for key, lane in signals.governed(signal).items():
            forward = runs_forward(road, key, lane)
            before = links[end := "predecessor" if forward else "successor"]
            outside = None if before is None else roads.get(before.get("elementId", ""))
            if road.get("junction", "-1") == "-1" or before is None or outside is None:
                yield name, _Stop(road.attrib["id"], forward, number(signal, "s")), key
            else:
                at_end, source = before.get("contactPoint") == "end", lane.find(f"link/{end}")
                stop = _Stop(outside.attrib["id"], at_end, number(outside, "length") * at_end)
                yield name, stop, key if source is None else lane_id(source)


def _approaches(document: Document) -> list[_Approach]:
    """Return the lights, in sets that face the same traffic at the same stop line."""
    lights, roads = traffic_lights(document.root), {it.attrib["id"]: it for it in document.roads}
    stops: dict[str, list[tuple[_Stop, int]]] = defaultdict(list)
    for road in document.roads if lights else ():
        for name, stop, lane in _stops(RoadSignals(road), roads):
            if name in lights:
                stops[name].append((stop, lane))
    found: list[_Approach] = []
    main_stops = ((statistics.mode(stop for stop, _ in own), name) for name, own in stops.items())
    for stop, name in sorted(main_stops):
        last = found[-1].stop if found else None
        if not (last and last[:2] == stop[:2] and stop.s - last.s <= ONE_STOP_METRES):
            found.append(_Approach(stop, {}))
        found[-1].lights[name] = {lane for own, lane in stops[name] if own[:2] == stop[:2]}
    return found


def _join_phases(document: Document, approaches: list[_Approach]) -> None:
    """Put an approach's lights under one controller where a lane would otherwise never get green.

    That happens if a lane has an arrow light and a light with a different controller: controllers
    take turns, and CARLA stops a lane for any red light, wherever a vehicle is going.
    """
    root = document.root
    lights, controller_of = traffic_lights(root), controllers(root)
    moved: dict[str, Element] = {}
    for approach in approaches:
        names = [name for name in approach.lights if name in controller_of]
        plain = [name for name in names if lights[name].get("type") == TRAFFIC_LIGHT]
        of_lane = defaultdict(set)
        for name in names:
            for lane in approach.lights[name]:
                of_lane[lane].add(controller_of[name])
        arrows = set(names) - set(plain)
        if any(len(of_lane[lane]) > 1 for name in arrows for lane in approach.lights[name]):
            main = controller_of[(plain or names)[0]]
            moved |= {name: main for name in names if controller_of[name] is not main}
            document.note("made arrow lights change with the other lights of their lane", main)
    emptied = set()
    for controller in root.iterfind("controller") if moved else ():
        if _remove(controller, "control", lambda it: it.get("signalId") in moved):
            emptied.add(controller)
    for name, controller in moved.items():
        SubElement(controller, "control", signalId=name)
    ids = {each.get("id") for each in emptied if each.find("control") is None}
    for parent in (root, *root.iterfind("junction")) if ids else ():
        _remove(parent, "controller", lambda it: it.get("id") in ids)


def _add_shared_controllers(document: Document, approaches: list[_Approach]) -> None:
    """Give the signal heads of each approach one controller, so that they change together.

    Without a controller, each head gets a green phase of its own.
    """
    root, roads = document.root, {road.attrib["id"]: road for road in document.roads}
    junctions = {each.get("id"): each for each in root.iterfind("junction")}
    links = {(name, it.tag): it for name, road in roads.items() for it in road.iterfind("link/*")}
    controller_of, made = controllers(root), []
    free = numbers_except({each.get("id") for each in root.iterfind("controller")})
    by_junction: dict[Element | None, list[_Approach]] = defaultdict(list)
    for approach in approaches:
        if any(name not in controller_of for name in approach.lights):
            road, forward, _ = approach.stop
            ahead = links.get((road, "successor" if forward else "predecessor"))
            junction = None if ahead is None else junctions.get(ahead.get("elementId"))
            by_junction[junction].append(approach)
    for junction, own in by_junction.items():
        # On Unreal, a junction's lights take turns only if all of them have a controller.
        is_needed = junction is not None and any(len(each.lights) > 1 for each in own)
        for approach in (each for each in own if is_needed or len(each.lights) > 1):
            names = approach.lights
            controller = next((controller_of[n] for n in names if n in controller_of), None)
            if controller is None:
                made.append(controller := Element("controller", id=next(free)))
                if junction is not None:
                    SubElement(junction, "controller", id=controller.attrib["id"])
            for name in names:
                if name not in controller_of:
                    SubElement(controller, "control", signalId=name)
            document.note(
                "gave the traffic lights of each approach one controller", roads[approach.stop.road]
            )
    if made:
        after_roads = list(root).index(document.roads[-1]) + 1
        root[after_roads:after_roads] = made[::-1]
