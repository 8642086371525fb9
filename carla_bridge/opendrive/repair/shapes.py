"""Repairs a road's shape: its reference line, its profiles and its lanes' widths."""

import math
from xml.etree.ElementTree import Element

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.cubics import Cubics
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import number
from carla_bridge.opendrive.roads import SHAPES, lanes, sections

FLATTEST_ARC = 1e-5
"""The smallest curvature at which an arc is kept as an arc.

CARLA computes an arc from its centre in single precision, and this arc's centre is 100 km away.
"""
SAME_CURVATURE = 1e-6
"""The smallest relative change of curvature in a spiral, as CARLA divides by that change."""


def repair_shapes(document: Document) -> None:
    """Rewrite every road's geometry in a form that CARLA computes correctly."""
    for road in document.roads:
        plan = road.find("planView")
        assert plan is not None
        geometries, removed = plan.findall("geometry"), set[Element]()
        for geometry in geometries:
            if number(geometry, "length") <= 0 and len(geometries) - len(removed) > 1:
                removed.add(geometry)
                document.note("removed geometries without length", road)
            else:
                _repair_geometry(document, road, geometry)
        plan[:] = [child for child in plan if child not in removed]
        _sort_sections(document, road)
        _begin_at_zero(document, road, road.find("elevationProfile"), "elevation", "s")
        _begin_at_zero(document, road, road.find("lanes"), "laneOffset", "s")
        offset = Cubics.of(road.iterfind("lanes/laneOffset"), "s")
        bounds = [*(number(section, "s") for section in sections(road)), math.inf]
        for section, start, end in zip(sections(road), bounds, bounds[1:], strict=False):
            _widths_from_borders(document, road, section, offset.between(start, end))
            for lane in lanes(section).values():
                _begin_at_zero(document, road, lane, "width", "sOffset")


def _repair_geometry(document: Document, road: Element, geometry: Element) -> None:
    children = [child for child in geometry if isinstance(child.tag, str)]
    shape = next((child for child in children if child.tag in SHAPES), None)
    if shape is None:
        raise UserError(f"a <geometry> of road {road.get('id')} has none of {', '.join(SHAPES)}")
    if shape is not children[0]:
        geometry.remove(shape)
        geometry.insert(0, shape)
        document.note("put shapes first in their <geometry>", road)
    if shape.tag == "spiral":
        start, end = number(shape, "curvStart"), number(shape, "curvEnd")
        if abs(end - start) <= SAME_CURVATURE * abs(start) + 1e-15:
            shape.tag, shape.attrib = "arc", {"curvature": repr((start + end) / 2)}
            document.note("read spirals of constant curvature as arcs", road)
    if shape.tag == "arc" and abs(curvature := number(shape, "curvature")) < FLATTEST_ARC:
        if abs(curvature) * number(geometry, "length") ** 2 / 2 < 1e-4:
            shape.tag, shape.attrib = "line", {}
        else:
            series = {"bU": 1.0, "dU": -(curvature**2) / 6, "cV": curvature / 2}
            names = (f"{power}{axis}" for axis in "UV" for power in "abcd")
            shape.tag, shape.attrib = "paramPoly3", {n: repr(series.get(n, 0.0)) for n in names}
            shape.set("pRange", "arcLength")
        document.note("read arcs with hardly any curvature as lines or cubics", road)


def _sort_sections(document: Document, road: Element) -> None:
    parent, given = road.find("lanes"), sections(road)
    if parent is None or not given:
        raise UserError(f"road {road.get('id')} has no <laneSection>")
    ordered = sorted(given, key=lambda section: number(section, "s"))
    if ordered != given:
        moved = set(given)
        parent[:] = [*(child for child in parent if child not in moved), *ordered]
        document.note("sorted lane sections by s", road)


def _begin_at_zero(
    document: Document, road: Element, parent: Element | None, tag: str, start: str
) -> None:
    """Insert a constant record at 0 if the first record with a tag starts later.

    CARLA crashes or refuses the map where no record applies yet. start names the attribute that
    says where a record begins.
    """
    records = [] if parent is None else parent.findall(tag)
    first = min(records, key=lambda record: number(record, start), default=None)
    if parent is not None and first is not None and number(first, start) > 0:
        value = "0" if tag == "laneOffset" else first.get("a", "0")
        record = Element(tag, {start: "0", "a": value, "b": "0", "c": "0", "d": "0"})
        parent.insert(list(parent).index(records[0]), record)
        document.note("extended offsets, heights and widths back to the start of their road", road)


def _widths_from_borders(
    document: Document, road: Element, section: Element, middle: Cubics
) -> None:
    """Replace a section's <border> records with <width> records.

    A border is the distance of a lane's outer edge to the left of the reference line. middle is
    the lane offset within the section.
    """
    by_id = lanes(section)
    if not any(_has_only_borders(lane) for lane in by_id.values()):
        return
    for side in (1, -1):
        inner = Cubics().plus(middle, side)  # Distances count outwards from here on.
        for key in sorted((key for key in by_id if key * side > 0), key=abs):
            lane = by_id[key]
            if _has_only_borders(lane):
                border = Cubics.of(lane.iterfind("border"), "sOffset")
                width = _width(inner, border, side)
                _replace_borders(lane, width)
                document.note("worked out lanes' widths from their borders", road)
            inner = inner.plus(Cubics.of(lane.iterfind("width"), "sOffset"), 1)


def _has_only_borders(lane: Element) -> bool:
    return lane.find("border") is not None and lane.find("width") is None


def _width(inner: Cubics, border: Cubics, side: int) -> Cubics:
    inwards = Cubics().plus(inner, -1)
    width = inwards.plus(border, side)
    # Some tools write the right side's borders as distances, without their sign.
    is_unsigned = side < 0 and sum(width.at(start + 1) for start, _ in width.pieces) < -0.5
    return inwards.plus(border, 1) if is_unsigned else width


def _replace_borders(lane: Element, width: Cubics) -> None:
    insert_at = next(index for index, child in enumerate(lane) if child.tag == "border")
    others = [child for child in lane if child.tag != "border"]
    records = [
        Element("width", dict(zip(("sOffset", *"abcd"), map(repr, (start, *cubic)), strict=True)))
        for start, cubic in width.pieces
    ]
    lane[:] = [*others[:insert_at], *records, *others[insert_at:]]
