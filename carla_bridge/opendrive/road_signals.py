"""Reads from a <road> element which lanes its signals govern."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from carla_bridge.opendrive.numbers import lane_id, number
from carla_bridge.opendrive.roads import is_for_driving, lanes, runs_forward, sections


def governed_lanes(
    orientation: str, ranges: Collection[Sequence[int]], beside: Collection[tuple[int, bool]]
) -> set[tuple[int, bool]]:
    """Return those of the lanes beside a signal that it governs.

    A lane is its id, and whether it runs towards higher s. ranges has the two ends of each
    <validity>. A validity for one direction overrides the orientation, because CARLA's towns have
    the opposite orientation in their references to signals.
    """
    named = {it for it in beside if not ranges or is_within(it[0], ranges)}
    ids = [key for ends in ranges for key in ends]
    is_one_way = ids and not min(ids) < 0 < max(ids) and len({it[1] for it in named}) < 2
    if is_one_way or orientation not in ("+", "-"):
        return named
    return {it for it in named if it[1] == (orientation == "+")}


def validities(signal: Element) -> set[tuple[int, int]]:
    """Return the first and the last lane id of each <validity> of a signal."""
    return {(lane_id(it, "fromLane"), lane_id(it, "toLane")) for it in signal.iterfind("validity")}


def is_within(key: int, ranges: Collection[Sequence[int]]) -> bool:
    """Return True if a lane's id is in any of some ranges, which include both of their ends."""
    return any(min(ends) <= key <= max(ends) for ends in ranges)


class RoadSignals:
    """The signals and signal references of one road, with an index of its lane sections."""

    def __init__(self, road: Element) -> None:
        self.road = road
        self.signals = [*road.iterfind("signals/signal"), *road.iterfind("signals/signalReference")]
        ordered = sorted(sections(road) if self.signals else (), key=lambda it: number(it, "s"))
        self._starts = [number(each, "s") for each in ordered]
        self._lanes = [lanes(each) for each in ordered] or [{}]

    def faced(self, signal: Element) -> dict[int, Element]:
        """Return the lanes at a signal whose traffic it faces, by their ids."""
        backwards = {"+": False, "-": True}.get(signal.get("orientation", ""))
        beside = self._beside(signal).items()
        return {
            key: lane for key, lane in beside if runs_forward(self.road, key, lane) != backwards
        }

    def governed(self, signal: Element) -> dict[int, Element]:
        """Return the driving lanes that a signal governs, by their ids."""
        driving = self.driving_lanes(signal)
        beside = [(key, runs_forward(self.road, key, lane)) for key, lane in driving.items()]
        found = governed_lanes(signal.get("orientation", ""), validities(signal), beside)
        return {key: driving[key] for key, forward in beside if (key, forward) in found}

    def driving_lanes(self, signal: Element) -> dict[int, Element]:
        """Return the driving lanes of both directions at a signal, by their ids."""
        return {key: lane for key, lane in self._beside(signal).items() if is_for_driving(lane)}

    def _beside(self, signal: Element) -> dict[int, Element]:
        return self._lanes[max(bisect_right(self._starts, number(signal, "s")) - 1, 0)]
