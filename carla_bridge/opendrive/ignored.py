"""Lists what a map contains that routes, traffic rules and the export do not use."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from carla_bridge.opendrive import roads, signal_types, signs
from carla_bridge.opendrive.crosswalks import crosswalks, is_crosswalk
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.road_signals import RoadSignals
from carla_bridge.opendrive.signal_types import Meaning
from carla_bridge.opendrive.speed_limits import is_unusable

MAX_KINDS = 50
"""Any further kinds are counted together."""

_USED = {
    "OpenDRIVE": "header road junction controller",
    "road": "link type planView elevationProfile lateralProfile lanes objects signals surface "
    "railroad",
    "link": "predecessor successor",
    "type": "speed",
    "lateralProfile": "",
    "surface": "",
    "railroad": "",
    "lanes": "laneOffset laneSection",
    "laneSection": "left center right",
    "left": "lane",
    "right": "lane",
    "lane": "link width border roadMark speed",
    "objects": "object",
    "signals": "signal signalReference",
    "signal": "validity positionInertial",
    "junction": "connection controller",
}
"""The children that are used, for each element whose other children are listed as ignored."""
_NOTES = ("userData", "dataQuality")
_NAMES = {
    "superelevation": "banking records",
    "crossfall": "banking records",
    "shape": "cross-section records",
    "height": "lane heights",
    "access": "lane access rules",
    "rule": "lane rules",
    "material": "lane materials",
    "priority": "junction priorities",
    "bridge": "bridges",
    "tunnel": "tunnels",
    "objectReference": "references to objects",
    "dependency": "dependencies between signals",
}
_VALUES = {
    **dict.fromkeys(("superelevation", "crossfall", "shape"), ("a", "b", "c", "d")),
    "height": ("inner", "outer"),
}
"""The attributes of the records that say nothing if all of these are zero."""
_OTHER_SIGNALS = {
    **dict.fromkeys(("1000002", "1000007", "1000013"), "lights for pedestrians or cyclists"),
    "1000003": "crosswalk markings",
    "294": "stop line markings",
}


def ignored_content(root: Element) -> dict[str, int]:
    """Return how many of each kind of thing a map has that is not used, the most frequent first."""
    counts = Counter([*_lanes(root), *_signals(root), *_objects(root), *_elements(root)])
    listed = dict(counts.most_common(MAX_KINDS))
    if others := counts.total() - sum(listed.values()):
        listed["others"] = others
    return listed


def _of_type(things: str, element: Element) -> str:
    name = " ".join(element.get("type", "").split())[:40]
    return f"{things} without a type" if name in ("", "-1", "none") else f"{things} of type {name}"


def _lanes(root: Element) -> Iterator[str]:
    for section in root.iterfind("road/lanes/laneSection"):
        for lane in roads.lanes(section).values():
            if roads.is_for_driving(lane):
                if lane.get("direction", "").lower() == "both":
                    yield "second directions of two-way lanes"
            elif lane.get("type", "none") != "none":
                yield _of_type("lanes", lane)
    for path in ("road/type/speed", "road/lanes/laneSection/*/lane/speed"):
        for _ in filter(is_unusable, root.iterfind(path)):
            yield "speed records without a usable value or unit"


def _signals(root: Element) -> Iterator[str]:
    lights, governing = signal_types.traffic_lights(root), set()
    for road in map(RoadSignals, root.iterfind("road")):
        for each in road.signals:
            governed = road.governed(each).items()
            directions = {roads.runs_forward(road.road, key, lane) for key, lane in governed}
            if directions:
                governing.add(each.get("id"))
            if len(directions) > 1 and each.get("id") in lights:
                yield "second directions of two-way traffic lights"
    for signal in root.iterfind("road/signals/signal"):
        meaning = signal_types.meaning_of(signal)
        if meaning is None:
            code = signal_types.plain_type(signal.get("type", ""))
            yield _OTHER_SIGNALS.get(code) or _of_type("signals", signal)
        elif meaning is Meaning.LAMP and signal.get("id", "") not in lights:
            yield "single yellow or green lamps beside a traffic light"
        elif signal.get("id") not in governing:
            yield "lights and signs that govern no driving lane"
        elif meaning in signs.LIMITS and not signs.limit_of(meaning, signal.attrib):
            yield "speed limit signs without a usable value"
        elif meaning in signs.LIMITS and (unit := signs.guessed_unit(meaning, signal.attrib)):
            fault = "unknown" if signal.get("unit", "").strip() else "missing"
            yield f"{fault} units of speed limit signs ({unit} is assumed)"


def _objects(root: Element) -> Iterator[str]:
    for each in root.iterfind("road/objects/object"):
        if not (signal_types.is_sign_object(each) or is_crosswalk(each)):
            yield _of_type("objects", each)
    for _, corners in crosswalks(root):
        if corners is None:
            yield "crosswalks without a usable outline"


def _elements(parent: Element) -> Iterator[str]:
    used = _USED[parent.tag].split()
    for child in parent:
        if child.tag in used:
            yield from _elements(child) if child.tag in _USED else ()
        elif isinstance(child.tag, str) and child.tag not in _NOTES and not _is_zero(child):
            yield _NAMES.get(child.tag) or f"<{child.tag[:40]}> elements"


def _is_zero(record: Element) -> bool:
    try:
        return record.tag in _VALUES and not any(number(record, it) for it in _VALUES[record.tag])
    except ValueError:
        return False
