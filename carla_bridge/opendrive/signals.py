"""Finds where each traffic light of a map stops traffic, and which lights form a group."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import carla
import numpy as np

from carla_bridge.opendrive.lanes import Lane, LaneKey
from carla_bridge.opendrive.road_signals import governed_lanes
from carla_bridge.opendrive.roads import controllers
from carla_bridge.opendrive.signal_types import arrow_of, traffic_lights

_TOLERANCE = 0.01
"""A signal may be this many metres beyond the ends of a lane that it governs."""
_JUNCTION_MOUTH = 15.0
"""A signal within this many metres of a junction is meant for the traffic that enters it."""


class Signal(NamedTuple):
    """A traffic light, in CARLA's axes.

    The lights of a group take turns, and those with the same controller change together.
    """

    id: str
    group: str
    controller: str
    position: tuple[float, float, float]
    stops: dict[Lane, float]
    """The distance along each lane at which traffic stops."""
    arrow: str = ""
    """The direction of its arrows, such as left or up_right, or "" for round lamps."""


def find_signals(parsed: carla.Map, root: Element, lanes: Mapping[LaneKey, Lane]) -> list[Signal]:
    """Return the traffic lights that govern any of the given lanes, in the order of their ids."""
    found, controller_of, lights = [], controllers(root), traffic_lights(root)

    def is_light(landmark: carla.Landmark) -> bool:
        return landmark.id in lights and landmark.type == lights[landmark.id].get("type")

    for landmark, position, (stops, *_) in approaches(parsed, is_light, lanes, stops_traffic=True):
        name = landmark.id
        controller = (
            controller_of[name].get("id", "") if name in controller_of else f"signal {name}"
        )
        junction = _junction_ahead(next(iter(stops)), lanes)
        group = f"controller {controller}" if junction is None else f"junction {junction}"
        found.append(Signal(name, group, controller, position, stops, arrow_of(lights[name])))
    return found


def approaches(
    parsed: carla.Map,
    kind: str | Callable[[carla.Landmark], bool],
    lanes: Mapping[LaneKey, Lane],
    *,
    stops_traffic: bool = False,
) -> Iterator[tuple[carla.Landmark, tuple[float, float, float], list[dict[Lane, float]]]]:
    """Yield each signal of an OpenDRIVE type, its position, and its stops for each approach.

    kind is the type, or a function that returns True for the signals that are wanted.

    An approach is one direction of one road. The approach with the most references to the signal
    comes first. Some files also refer to a signal on a lane that leaves the junction there, where
    nobody is meant to stop. With stops_traffic, a further approach therefore counts only if it is
    recorded outside a junction, and has not just left one.
    """
    predecessors, by_road, references = defaultdict(list), defaultdict(list), defaultdict(list)
    for lane in lanes.values():
        by_road[lane.key[0]].append(lane)
        for key in lane.successors:
            predecessors[key].append(lane)
    for own_lanes in by_road.values():
        own_lanes.sort(key=_first_s)
    landmarks = {}
    for landmark in parsed.get_all_landmarks():
        if not (landmark.type == kind if isinstance(kind, str) else kind(landmark)):
            continue
        at, landmarks[landmark.id] = landmark.transform.location, landmark
        beside = _lanes_at(by_road[landmark.road_id], landmark.s)
        for lane in _governed(landmark, beside):
            references[landmark.id].append(((at.x, at.y, at.z), lane.key, landmark.s))
    after_junctions = {
        _approach(lane)
        for lane in lanes.values()
        if lane.junction is None and any(it.junction is not None for it in predecessors[lane.key])
    }

    def has_left_junction(lane: Lane, s: float) -> bool:
        road = by_road[lane.key[0]]
        before, beyond = s - _first_s(road[0]), _last_s(road[-1]) - s
        behind, ahead = (before, beyond) if lane.is_forward else (beyond, before)
        return _approach(lane) in after_junctions and behind < min(ahead, _JUNCTION_MOUTH)

    for name, own in sorted(references.items()):
        places = [(lanes[key], s) for _, key, s in sorted(own)]
        if stops_traffic:
            places = [it for it in places if not has_left_junction(*it)] or places
        named = [_stop(lane, s, predecessors) for lane, s in places]
        outside = {_approach(lane) for lane, _ in places if lane.junction is None}
        approach_counts = Counter(_approach(lane) for lane, _ in named).most_common()
        stops = [
            {lane: at for lane, at in named if _approach(lane) == approach}
            for index, (approach, _) in enumerate(approach_counts)
            if not (stops_traffic and index) or approach in outside
        ]
        yield landmarks[name], min(own)[0], stops


def _first_s(lane: Lane) -> float:
    return float(min(lane.s[0], lane.s[-1]))


def _last_s(lane: Lane) -> float:
    return float(max(lane.s[0], lane.s[-1]))


def _lanes_at(lanes: list[Lane], s: float) -> list[Lane]:
    """Return those of a road's lanes, which are in the order of their sections, that reach s."""
    first = bisect_left(lanes, s - _TOLERANCE, key=_last_s)
    return lanes[first : bisect_right(lanes, s + _TOLERANCE, key=_first_s)]


def _governed(landmark: carla.Landmark, beside: list[Lane]) -> list[Lane]:
    orientation = {"Positive": "+", "Negative": "-"}.get(str(landmark.orientation), "")
    keys = [(lane.key[2], lane.is_forward) for lane in beside]
    found = governed_lanes(orientation, landmark.get_lane_validities(), keys)
    return [lane for lane, key in zip(beside, keys, strict=True) if key in found]


def _stop(lane: Lane, s: float, predecessors: Mapping[LaneKey, list[Lane]]) -> tuple[Lane, float]:
    """Return the lane, and the distance along it, at which traffic stops for a signal at s.

    Traffic waits in front of a junction, even for a signal that is recorded inside it.
    """
    if lane.junction is None:
        return lane, float(lane.length * np.clip((s - lane.s[0]) / (lane.s[-1] - lane.s[0]), 0, 1))
    passed = {lane}
    while (
        lane.junction is not None
        and predecessors[lane.key]
        and predecessors[lane.key][0] not in passed
    ):
        lane = predecessors[lane.key][0]
        passed.add(lane)
    return lane, lane.length if lane.junction is None else 0.0


def _approach(lane: Lane) -> tuple[int, bool]:
    return lane.key[0], lane.is_forward


def _junction_ahead(lane: Lane, lanes: Mapping[LaneKey, Lane]) -> int | None:
    for _ in range(4):  # A road's last sections can be very short.
        following = [lanes[key] for key in lane.successors if key in lanes]
        if lane.junction is not None or not following:
            break
        lane = following[0]
    return lane.junction
