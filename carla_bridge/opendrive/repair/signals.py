"""Repairs which lanes a signal governs, and which traffic lights change together."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import lane_id, number
from carla_bridge.opendrive.roads import TRAFFIC_LIGHT, controllers, lanes, runs_forward, sections

ONE_STOP_METRES = 30.0
"""Signal heads that face the same traffic within this distance serve one stop line."""


class _Stop(NamedTuple):
    """The position on a road at which traffic in one direction stops for a signal."""

    road: str
    forward: bool
    s: float


def repair_signals(document: Document) -> None:
    """Rewrite the signals so that CARLA reads them as OpenDRIVE defines them."""
    known = {each.get("id") for road in document.roads for each in road.iterfind("signals/signal")}
    for road in document.roads:
        for parent in road.iterfind("signals"):
            for signal in parent.findall("signalReference"):
                if signal.get("id") not in known:
                    parent.remove(signal)
                    document.note("removed references to signals that do not exist", road)
        for signal in _signals(road):
            if signal.find("validity") is None and signal.get("orientation") in ("+", "-"):
                _add_validity(road, signal)
                document.note("gave signals the lanes that they face", road)
    for controller in document.root.iterfind("controller"):
        for control in controller.findall("control"):
            if control.get("signalId") not in known:
                controller.remove(control)
                document.note("removed references to signals that do not exist", controller)
    _add_shared_controllers(document)


def _signals(road: Element) -> list[Element]:
    return [*road.iterfind("signals/signal"), *road.iterfind("signals/signalReference")]


def _lanes_at(road: Element, s: float) -> dict[int, Element]:
    every = sections(road)
    return lanes(next((each for each in reversed(every) if number(each, "s") <= s), every[0]))


def _add_validity(road: Element, signal: Element) -> None:
    """Give a signal a <validity> with the lanes that it faces.

    Without one, CARLA takes orientation "+" to mean the lanes with positive ids, which are the
    oncoming lanes.
    """
    forward = signal.get("orientation") == "+"
    faced = [
        key for key in _lanes_at(road, number(signal, "s")) if runs_forward(road, key) == forward
    ]
    ends = {"fromLane": str(min(faced, default=0)), "toLane": str(max(faced, default=0))}
    signal.insert(0, Element("validity", ends))


def _stops(road: Element, signal: Element, roads: dict[str, Element]) -> Iterator[_Stop]:
    """Yield a stop for each driving lane that a signal governs.

    Traffic waits in front of a junction, even for a signal that is recorded inside it.
    """
    s = number(signal, "s")
    ranges = [
        sorted(lane_id(it, n) for n in ("fromLane", "toLane")) for it in signal.iterfind("validity")
    ]
    for key, lane in _lanes_at(road, s).items():
        is_named = not ranges or any(low <= key <= high for low, high in ranges)
        if is_named and lane.get("type") == "driving":
            forward = runs_forward(road, key)
            before = road.find("link/predecessor" if forward else "link/successor")
            outside = None if before is None else roads.get(before.get("elementId", ""))
            if road.get("junction", "-1") == "-1" or before is None or outside is None:
                yield _Stop(road.attrib["id"], forward, s)
            else:
                at_end = before.get("contactPoint") == "end"
                yield _Stop(outside.attrib["id"], at_end, number(outside, "length") * at_end)


def _approaches(document: Document, roads: dict[str, Element]) -> list[tuple[_Stop, list[str]]]:
    """Return the lights' ids, in sets that face the same traffic at the same stop line."""
    lights = {
        signal.get("id", "")
        for road in document.roads
        for signal in road.iterfind(f"signals/signal[@type='{TRAFFIC_LIGHT}']")
    }
    stops: dict[str, list[_Stop]] = defaultdict(list)
    for road in document.roads:
        for signal in _signals(road):
            if (name := signal.get("id", "")) in lights:
                stops[name] += _stops(road, signal, roads)
    found: list[tuple[_Stop, list[str]]] = []
    for stop, name in sorted((statistics.mode(own), name) for name, own in stops.items() if own):
        if found and found[-1][0][:2] == stop[:2] and stop.s - found[-1][0].s <= ONE_STOP_METRES:
            found[-1][1].append(name)
        else:
            found.append((stop, [name]))
    return found


def _add_shared_controllers(document: Document) -> None:
    """Give the signal heads of each approach one controller, so that they change together.

    Without a controller, each head gets a green phase of its own.
    """
    root, roads = document.root, {road.attrib["id"]: road for road in document.roads}
    junctions = {each.get("id"): each for each in root.iterfind("junction")}
    controller_of = controllers(root)
    taken = {each.get("id") for each in root.iterfind("controller")}
    free = (text for text in map(str, itertools.count(1)) if text not in taken)
    by_junction: dict[Element | None, list[tuple[_Stop, list[str]]]] = defaultdict(list)
    for stop, names in _approaches(document, roads):
        if set(names) - controller_of.keys():
            ahead = roads[stop.road].find("link/successor" if stop.forward else "link/predecessor")
            junction = None if ahead is None else junctions.get(ahead.get("elementId"))
            by_junction[junction].append((stop, names))
    for junction, approaches in by_junction.items():
        # On Unreal, a junction's lights take turns only if all of them have a controller.
        is_needed = junction is not None and any(len(names) > 1 for _, names in approaches)
        for stop, names in approaches:
            if is_needed or len(names) > 1:
                controller = next((controller_of[n] for n in names if n in controller_of), None)
                if controller is None:
                    controller = Element("controller", id=next(free))
                    root.insert(list(root).index(document.roads[-1]) + 1, controller)
                    if junction is not None:
                        SubElement(junction, "controller", id=controller.attrib["id"])
                for name in names:
                    if name not in controller_of:
                        SubElement(controller, "control", signalId=name)
                document.note(
                    "gave the traffic lights of each approach one controller", roads[stop.road]
                )
