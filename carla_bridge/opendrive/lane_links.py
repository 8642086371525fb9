"""Reads from a map's XML which lanes follow each other, where CARLA's parser cannot tell.

CARLA ignores a lane's direction attribute, and so links a reversed lane the wrong way round.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from xml.etree.ElementTree import Element

from carla_bridge.opendrive import roads
from carla_bridge.opendrive.numbers import lane_id
from carla_bridge.opendrive.roads import CONTACTS, ENDS, LaneKey

_LaneEnd = tuple[LaneKey, str]
"""A lane, and one of its ends: "predecessor" or "successor"."""


class LaneLinks:
    """The links between a map's lanes, in their directions of travel."""

    def __init__(self, root: Element) -> None:
        self._roads = {road.get("id"): road for road in root.iterfind("road")}
        self._section_counts = {road: len(roads.sections(road)) for road in self._roads.values()}
        exits = {
            key: "successor" if roads.runs_forward(road, key[2], lane) else "predecessor"
            for road, key, lane in roads.all_lanes(root)
        }
        self._onward: dict[LaneKey, set[LaneKey]] = defaultdict(set)
        for pair in (*self._lane_links(root), *self._junction_links(root)):
            for (source, left_at), (target, entered_at) in (pair, pair[::-1]):
                if exits.get(source) == left_at and exits.get(target) not in (entered_at, None):
                    self._onward[source].add(target)

    def after(self, key: LaneKey, known: Container[LaneKey]) -> set[LaneKey]:
        """Return the known lanes that follow a lane, looking past those that are not known."""
        found, waiting = set[LaneKey](), [key]
        while waiting:
            new = self._onward[waiting.pop()] - found
            found |= new
            waiting += [each for each in new if each not in known]
        return {each for each in found if each in known}

    def _lane_links(self, root: Element) -> Iterator[tuple[_LaneEnd, _LaneEnd]]:
        for road, key, lane in roads.all_lanes(root):
            for end, far, step in (
                ("predecessor", "successor", -1),
                ("successor", "predecessor", 1),
            ):
                for link in lane.iterfind(f"link/{end}"):
                    if 0 <= key[1] + step < self._section_counts[road]:
                        yield (key, end), ((key[0], key[1] + step, lane_id(link)), far)
                    elif (onward := road.find(f"link/{end}")) is not None:
                        other = self._contact(onward, "elementId", lane_id(link))
                        if other and onward.get("elementType") != "junction":
                            yield (key, end), other

    def _junction_links(self, root: Element) -> Iterator[tuple[_LaneEnd, _LaneEnd]]:
        for connection in root.iterfind("junction/connection"):
            for link in connection.iterfind("laneLink"):
                if inside := self._contact(connection, "connectingRoad", lane_id(link, "to")):
                    back = self._roads[connection.get("connectingRoad")].find(f"link/{inside[1]}")
                    if back is None or back.get("elementId") != connection.get("incomingRoad"):
                        continue
                    if outside := self._contact(back, "elementId", lane_id(link, "from")):
                        yield inside, outside

    def _contact(self, link: Element, attribute: str, lane: int) -> _LaneEnd | None:
        """Return a lane's end at a link's contactPoint, on the road that an attribute names."""
        road, end = self._roads.get(link.get(attribute)), CONTACTS.get(link.get("contactPoint", ""))
        if road is None or end is None or not self._section_counts[road]:
            return None
        return (int(road.attrib["id"]), range(self._section_counts[road])[ENDS[end]], lane), end
