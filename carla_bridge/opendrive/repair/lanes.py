"""Repairs the lanes that CARLA would not drive on: ramps, and those beside a one-sided section."""

import copy
import itertools
from collections import defaultdict
from xml.etree.ElementTree import Element

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.cubics import Cubics
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import lane_id, number
from carla_bridge.opendrive.roads import is_for_driving, lanes, link, sections

MAX_COPIED_ELEMENTS = 500_000
"""Each one-sided section copies the other side, so a small file could otherwise grow very large."""
_PARTS = ("left", "center", "right")


def repair_lanes(document: Document) -> None:
    """Give every lane section both its sides, and every ramp the type "driving"."""
    copied = 0
    for road in document.roads:
        _join_sides(document, road)
        for before, section in itertools.pairwise(sections(road)):
            for part in _missing_parts(section, before) if _is_one_sided(section) else ():
                if (copied := copied + len(list(part.iter()))) > MAX_COPIED_ELEMENTS:
                    raise UserError(
                        f"its singleSide sections continue more than the limit of "
                        f"{MAX_COPIED_ELEMENTS} lanes and lane records"
                    )
                _continue_part(before, section, part)
                document.note("continued the other side's lanes in singleSide sections", road)
        for section in sections(road):
            for lane in lanes(section).values():
                if is_for_driving(lane) and lane.attrib["type"].lower() != "driving":
                    lane.append(Element("userData", code="originalType", value=lane.attrib["type"]))
                    lane.set("type", "driving")
                    document.note("made ramps, entries and exits driving lanes", road)


def _is_one_sided(section: Element) -> bool:
    return section.get("singleSide", "").strip().lower() in ("true", "1")


def _missing_parts(section: Element, other: Element) -> list[Element]:
    """Return the parts of another section that have lanes, and that a section lacks."""
    return [
        part
        for part in other
        if part.tag in _PARTS
        and part.find("lane") is not None
        and section.find(f"{part.tag}/lane") is None
    ]


def _add_part(section: Element, part: Element) -> None:
    """Put a left, centre or right part into a section, in the order that OpenDRIVE requires."""
    children = [*(child for child in section if child.tag != part.tag), part]
    section[:] = sorted(children, key=lambda it: _PARTS.index(it.tag) if it.tag in _PARTS else 3)


def _join_sides(document: Document, road: Element) -> None:
    """Make one section of a left and a right one that begin at the same place."""
    joined = set()
    for one, other in itertools.pairwise(sections(road)):
        if _is_one_sided(other) and number(one, "s") == number(other, "s"):
            for part in _missing_parts(other, one):
                _add_part(other, part)
            joined.add(one)
            document.note("joined singleSide sections that begin together", road)
    for parent in road.iterfind("lanes"):
        parent[:] = [child for child in parent if child not in joined]


def _continue_part(before: Element, section: Element, part: Element) -> None:
    """Copy a part of the section before into a section, and link each lane to its copy."""
    continued = copy.deepcopy(part)
    _add_part(section, continued)
    for old, new in zip(part.iterfind("lane"), continued.iterfind("lane"), strict=True):
        _start_later(new, number(section, "s") - number(before, "s"))
        for lane, end in ((old, "successor"), (new, "predecessor")) if lane_id(old) else ():
            for links in lane.iterfind("link"):
                links[:] = [each for each in links if each.tag != end]
            link(lane, end, id=lane_id(lane))


def _start_later(lane: Element, metres: float) -> None:
    """Rewrite a lane's widths, markings and other records for a start that is metres later."""
    begun = defaultdict(list)
    for record in lane.findall("*[@sOffset]"):
        start = number(record, "sOffset") - metres
        if start <= 0:
            begun[record.tag].append((start, record))
            if record.tag in ("width", "border"):
                cubic = Cubics.of([record], "sOffset").coefficients_at(metres)
                record.attrib.update(zip("abcd", map(repr, cubic), strict=True))
        record.set("sOffset", repr(max(start, 0.0)))
    ended = set()
    for records in begun.values():
        latest = max(start for start, _ in records)
        ended |= {record for start, record in records if start < latest}
    lane[:] = [child for child in lane if child not in ended]
