"""Repairs the ids of roads, junctions and connections.

CARLA reads ids as 32-bit numbers, and mistakes a junction for a road that has the same id.
"""

import itertools
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.document import Document

_ROAD_REFERENCES = ("incomingRoad", "connectingRoad", "linkedRoad", "mainRoad", "roadId")


def free_ids(document: Document) -> Iterator[str]:
    """Yield numeric ids that no road or junction has."""
    taken = {each.get("id") for each in document.root if each.tag in ("road", "junction")}
    return numbers_except(taken)


def numbers_except(taken: set[str | None]) -> Iterator[str]:
    """Yield "1", "2" and so on, without those that are taken."""
    return (text for text in map(str, itertools.count(1)) if text not in taken)


def repair_ids(document: Document) -> None:
    """Give a new number to each element whose id CARLA cannot use, and update the references.

    The old id of a road or junction is kept in a <userData>.
    """
    free, junctions = free_ids(document), document.root.findall("junction")
    road_ids, _ = _unique_ids(document.roads), _unique_ids(junctions)
    new_road_ids = _renumber(document, [it for it in document.roads if not _is_number(it)], free)
    unusable = [it for it in junctions if not _is_number(it) or it.get("id") in road_ids]
    new_junction_ids = _renumber(document, unusable, free)
    for element in document.root.iter() if new_road_ids or new_junction_ids else ():
        element_type = element.get("elementType")
        # A link without a type refers to the road with that id, if there is one.
        is_junction = element_type == "junction" or (
            not element_type and element.get("elementId") not in road_ids
        )
        _update_reference(element, "elementId", new_junction_ids if is_junction else new_road_ids)
        _update_reference(element, "junction", new_junction_ids)
        for name in _ROAD_REFERENCES:
            _update_reference(element, name, new_road_ids)
    for junction in junctions:
        connections = junction.findall("connection")
        if len({it.get("id") for it in connections if _is_number(it)}) < len(connections):
            for index, connection in enumerate(connections):
                connection.set("id", str(index))
            document.note("numbered junctions' connections", junction)


def _unique_ids(elements: list[Element]) -> set[str]:
    seen: set[str] = set()
    for element in elements:
        if (name := element.get("id")) is None:
            raise UserError(f"a <{element.tag}> has no id")
        if name in seen:
            raise UserError(f'two <{element.tag}> have the id "{name}"; give one another id')
        seen.add(name)
    return seen


def _is_number(element: Element) -> bool:
    text = element.get("id", "")
    return bool(re.fullmatch("0|[1-9][0-9]{0,9}", text)) and int(text) < 2**31


def _renumber(document: Document, elements: list[Element], free: Iterator[str]) -> dict[str, str]:
    new_ids = {}
    for element in elements:
        document.note(f"gave {element.tag}s numbers of their own as ids", element)
        old = element.attrib["id"]
        element.append(Element("userData", code="originalId", value=old))
        element.attrib["id"] = new_ids[old] = next(free)
    return new_ids


def _update_reference(element: Element, name: str, new_ids: dict[str, str]) -> None:
    if (old := element.get(name)) in new_ids and not (name == "junction" and old == "-1"):
        element.set(name, new_ids[old])
