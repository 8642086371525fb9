"""Reads from a <road> element which lanes its signals govern."""

from bisect import bisect_right
from xml.etree.ElementTree import Element

from carla_bridge.opendrive.numbers import lane_id, number
from carla_bridge.opendrive.roads import is_for_driving, lanes, runs_forward, sections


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
        ranges = {
            (lane_id(each, "fromLane"), lane_id(each, "toLane"))
            for each in signal.iterfind("validity")
        }
        return {
            key: lane
            for key, lane in (self._beside(signal) if ranges else self.faced(signal)).items()
            if is_for_driving(lane)
            and (not ranges or any(min(ends) <= key <= max(ends) for ends in ranges))
        }

    def _beside(self, signal: Element) -> dict[int, Element]:
        return self._lanes[max(bisect_right(self._starts, number(signal, "s")) - 1, 0)]
