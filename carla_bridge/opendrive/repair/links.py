"""Repairs the links between roads and between lanes."""

import math
from collections.abc import Iterator
from functools import cache, partial
from xml.etree.ElementTree import Element, SubElement

from carla_bridge import deprecated
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.numbers import lane_id
from carla_bridge.opendrive.repair.ids import free_ids
from carla_bridge.opendrive.roads import (
    CONTACTS,
    ENDS,
    lane_end,
    lanes,
    link,
    runs_forward,
    sections,
)

CONNECTING_ROAD_METRES = 0.05
"""The length of the connecting roads that replace a direct junction's links."""

_CONTACT_AT = {end: contact for contact, end in CONTACTS.items()}

_LaneEnd = tuple[Element, int, str]
"""A road, a lane's id, and which end of the road: "predecessor" or "successor"."""


class _Roads(dict[str | None, Element]):
    """A map's roads by id. What is read from a road is cached, as many others may link to it."""

    def __init__(self, roads: list[Element]) -> None:
        super().__init__((road.get("id"), road) for road in roads)
        self.lanes_at = cache(lambda road, end: lanes(sections(road)[ENDS[end]]))
        self.lane_ids = cache(lambda road: {key for it in sections(road) for key in lanes(it)})
        self.link_at = cache(lambda road, end: road.find(f"link/{end}"))
        self.lane_end = cache(lane_end)

    def has_lane(self, end: _LaneEnd) -> bool:
        road, lane, side = end
        return lane in self.lanes_at(road, side)

    def is_exit(self, end: _LaneEnd) -> bool:
        """Return True if traffic leaves the road at this end of the lane."""
        road, lane, side = end
        return runs_forward(road, lane, self.lanes_at(road, side)[lane]) == (side == "successor")

    def gap(self, one: _LaneEnd, other: _LaneEnd) -> float:
        return abs(self.lane_end(*one)[0].point - self.lane_end(*other)[0].point)

    def ends_at(self, road: Element, junction: Element) -> list[str]:
        """Return the ends of a road that link to a junction, or both ends if neither does."""
        links = (each for end in ENDS if (each := self.link_at(road, end)) is not None)
        return [it.tag for it in links if it.get("elementId") == junction.get("id")] or list(ENDS)


def repair_links(document: Document) -> None:
    """Remove links that lead nowhere, and rewrite the others in the forms that CARLA follows."""
    roads, free, made = _Roads(document.roads), free_ids(document), []
    for junction in document.root.findall("junction"):
        if junction.find("connection[@linkedRoad]") is not None:
            for road in _convert_direct_junction(document, junction, roads, free):
                made.append(road)
                roads[road.get("id")] = road
        removed = set()
        for connection in junction.findall("connection"):
            if connection.get("connectingRoad") in roads:
                _copy_lane_links(document, connection, roads)
            else:
                removed.add(connection)
                document.note("removed connections without a road", junction)
        junction[:] = [child for child in junction if child not in removed]
    if made:
        insert_at = list(document.root).index(document.roads[-1]) + 1
        document.root[insert_at:insert_at] = made
        document.roads += made
    for road in document.roads:
        _remove_dangling_links(document, road, roads)


def _convert_direct_junction(
    document: Document, junction: Element, roads: _Roads, free: Iterator[str]
) -> list[Element]:
    """Replace each lane link of a direct junction with a very short road, and return the roads.

    CARLA supports only junctions that contain connecting roads.
    """
    lane_pairs: dict[tuple[_LaneEnd, _LaneEnd], None] = {}
    direct = dict.fromkeys(junction.iterfind("connection[@linkedRoad]"))
    junction[:] = [child for child in junction if child not in direct]
    for connection in direct:
        one, other = (roads.get(connection.get(name)) for name in ("incomingRoad", "linkedRoad"))
        if one is None or other is None:
            document.note("removed connections without a road", junction)
            continue
        far = CONTACTS.get(connection.get("contactPoint", "")) or roads.ends_at(other, junction)[0]
        for pair in connection.iterfind("laneLink"):
            linked_end = (other, lane_id(pair, "to"), far)
            ends = ((one, lane_id(pair, "from"), end) for end in roads.ends_at(one, junction))
            if roads.has_lane(linked_end) and (candidates := list(filter(roads.has_lane, ends))):
                incoming_end = min(candidates, key=partial(roads.gap, linked_end))
                if roads.is_exit(incoming_end) != roads.is_exit(linked_end):
                    lane_pairs[
                        (incoming_end, linked_end)
                        if roads.is_exit(incoming_end)
                        else (linked_end, incoming_end)
                    ] = None
    made = [_connecting_road(next(free), junction, roads, *pair) for pair in lane_pairs]
    junction.attrib.pop("type", None)
    for index, connection in enumerate(junction.findall("connection")):
        connection.set("id", str(index))
    document.note("joined the lanes of direct junctions with short roads", junction)
    return made


def _connecting_road(
    name: str, junction: Element, roads: _Roads, source: _LaneEnd, target: _LaneEnd
) -> Element:
    """Return a new short road from one lane's end to another's, and add it to the junction."""
    (point, heading, z), width = roads.lane_end(*source)
    from_road, from_lane, from_end = source
    heading += math.pi * (from_end == "predecessor")

    def add(parent: Element, tag: str, **values: object) -> Element:
        return SubElement(parent, tag, {key: str(value) for key, value in values.items()})

    road = Element(
        "road", id=name, length=str(CONNECTING_ROAD_METRES), junction=junction.attrib["id"]
    )
    shape = {"x": point.real, "y": point.imag, "hdg": heading, "length": CONNECTING_ROAD_METRES}
    add(add(add(road, "planView"), "geometry", s=0, **shape), "line")
    add(add(road, "elevationProfile"), "elevation", s=0, a=z, b=0, c=0, d=0)
    add(lanes_element := add(road, "lanes"), "laneOffset", s=0, a=width / 2, b=0, c=0, d=0)
    add(add(section := add(lanes_element, "laneSection", s=0), "center"), "lane", id=0, type="none")
    lane_type = roads.lanes_at(from_road, from_end)[from_lane].get("type")
    lane = add(add(section, "right"), "lane", id=-1, type=lane_type)
    add(lane, "width", sOffset=0, a=width, b=0, c=0, d=0)
    for end, (other, other_lane, contact) in zip(ENDS, (source, target), strict=True):
        link(
            road,
            end,
            elementType="road",
            elementId=other.get("id"),
            contactPoint=_CONTACT_AT[contact],
        )
        link(lane, end, id=other_lane)
    ends = {"incomingRoad": from_road.get("id"), "connectingRoad": name}
    connection = add(junction, "connection", id=0, **ends, contactPoint="start")
    add(connection, "laneLink", **{"from": from_lane, "to": -1})
    return road


def _copy_lane_links(document: Document, connection: Element, roads: _Roads) -> None:
    """Copy a connection's lane links into the lanes of its connecting road.

    From 0.9.16 on, CARLA enters a junction only by the links of the lanes inside it.
    """
    road, incoming = roads[connection.get("connectingRoad")], connection.get("incomingRoad")
    end = CONTACTS.get(connection.get("contactPoint", ""))
    before = roads.link_at(road, end)
    if not end or before is None or before.get("elementId") != incoming:
        return
    inside = roads.lanes_at(road, end)
    for pair in connection.iterfind("laneLink"):
        lane, source = inside.get(lane_id(pair, "to")), lane_id(pair, "from")
        if lane is not None and lane.get("type") == "driving" and lane.find(f"link/{end}") is None:
            contact = CONTACTS.get(before.get("contactPoint", ""))
            if contact and incoming in roads and roads.has_lane((roads[incoming], source, contact)):
                link(lane, end, id=source)
                document.note("copied junctions' lane links into their lanes", road)


def _remove_dangling_links(document: Document, road: Element, roads: _Roads) -> None:
    """Remove a road's links to lanes that do not exist.

    CARLA follows such a link to a null pointer or, where the road has no link, to road 0.
    """
    own = [lanes(section) for section in sections(road)]
    for end, step in (("predecessor", -1), ("successor", 1)):
        road_link = road.find(f"link/{end}")
        other = roads.get("0" if road_link is None else road_link.get("elementId"))
        for index, section in enumerate(own):
            if 0 <= index + step < len(own):
                known = set(own[index + step])
            elif other is None:
                continue  # A junction has links of its own.
            elif road_link is None:
                known = set()
            else:
                known = roads.lane_ids(other)
            for key, lane in section.items():
                # CARLA reads only the link in what it takes for the direction of travel.
                if runs_forward(road, key) == (step > 0):
                    for links in lane.iterfind("link"):
                        dangling = {
                            it
                            for it in links.iterfind(end)
                            if lane_id(it) and lane_id(it) not in known
                        }
                        links[:] = [each for each in links if each not in dangling]
                        for _ in dangling:
                            document.note("removed links to lanes that do not exist", road)


deprecated.forward_old_names(__name__)
