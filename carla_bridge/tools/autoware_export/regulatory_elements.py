"""Adds traffic lights, signs and the right of way to the lanelets, as regulatory elements."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import carla
import numpy as np

from carla_bridge.adapters.autoware.light_ids import element_id
from carla_bridge.convert import axes
from carla_bridge.opendrive.lanes import Array, Lane
from carla_bridge.opendrive.signals import Signal
from carla_bridge.opendrive.signs import Sign, SignType
from carla_bridge.tools.autoware_export.lanelets import Lanelet, LaneletNetwork
from carla_bridge.tools.autoware_export.osm import Node, Relation, Way

REACH = 30.0
"""A light or a sign also applies to a junction that begins within this many metres of its stop
line."""
CONFLICT = 2.0
"""Cars can collide if their centre lines come closer than this many metres."""
_UP = np.array([0.0, 0.0, 1.0])
_SIGNS = {SignType.STOP: "stop_sign", SignType.YIELD: "de205", SignType.SPEED_LIMIT: "de274"}
_END_OF_LIMIT = "de278"
_SIGN_HEIGHT, _SIGN_WIDTH = 2.0, 0.6


class LightHousing(NamedTuple):
    """The centre and the size of a traffic light's housing."""

    middle: Array
    width: float
    height: float

    @classmethod
    def of(cls, box: carla.BoundingBox) -> "LightHousing":
        """Return the housing for a box from get_light_boxes.

        The height is clamped to the 0.2 to 2 m that Autoware's validator accepts.
        """
        height = min(max(2 * box.extent.z, 0.2), 2.0)
        return cls(axes.vector(box.location), 2 * max(box.extent.x, box.extent.y), height)


class _StopLine(NamedTuple):
    """A line across the lanes that stop at a light or a sign, from left to right."""

    ends: Array
    rightward: Array

    @classmethod
    def across(cls, stops: Mapping[Lane, float]) -> "_StopLine":
        points = []
        for lane, metres in stops.items():
            middle, yaw = lane.pose_at(metres)
            rightward = axes.forward(carla.Rotation(yaw=yaw + 90))
            half = rightward * np.interp(metres, lane.along, lane.width) / 2
            points += [axes.vectors(middle) - half, axes.vectors(middle) + half]
        points.sort(key=lambda point: point @ rightward)
        return cls(np.array([points[0], points[-1]]), rightward)

    def way(self) -> Way:
        return Way(list(map(Node, self.ends)), {"type": "stop_line"})

    def facing(self, bottom: Array, width: float, tags: dict[str, object]) -> Way:
        """Return the lower edge of a light or a sign that faces the cars waiting at this line."""
        return Way([Node(bottom + self.rightward * width * half) for half in (-0.5, 0.5)], tags)


class RegulatoryElements:
    """A builder that adds regulatory elements to the relations of a lanelet network."""

    def __init__(self, network: LaneletNetwork) -> None:
        self._network = network
        self._controllers: dict[Lanelet, str] = {}
        self._minor: set[Lanelet] = set()

    def add_light(self, signal: Signal, heads: Sequence[LightHousing]) -> None:
        """Add a traffic light. heads holds its housings from the server.

        If there are none, the light gets one housing above the signal's position.
        """
        line, members = _StopLine.across(signal.stops), []
        fallback = LightHousing(axes.vectors(np.array(signal.position)) + 4 * _UP, 0.4, 1.2)
        arrow = {"arrow": signal.arrow} if signal.arrow else {}
        for middle, width, height in heads or [fallback]:
            tags = {
                "type": "traffic_light",
                "subtype": "red_yellow_green",
                "height": f"{height:.3f}",
            }
            housing = line.facing(middle - _UP * height / 2, width, dict(tags))
            bulbs = [
                Node(middle + _UP * height * (1 - index) / 3, {"color": colour, **arrow})
                for index, colour in enumerate(("red", "yellow", "green"))
            ]
            lamps = Way(bulbs, {"type": "light_bulbs", "traffic_light_id": housing})
            members += [("refers", housing), ("light_bulbs", lamps)]
        element = _element("traffic_light", *members, ("ref_line", line.way()))
        element.id = element_id(signal.id)
        for lanelet in self._attach_to_lanelets(signal.stops, element):
            self._controllers[lanelet] = signal.controller

    def add_sign(self, sign: Sign) -> None:
        """Add a sign. A speed limit is also in its lanelets' tags, where Autoware reads it."""
        line, is_limit = _StopLine.across(sign.stops), sign.kind is SignType.SPEED_LIMIT
        name = _SIGNS[sign.kind] + f"-{sign.limit:.0f}" * is_limit
        name = _END_OF_LIMIT if sign.ends_limit else name
        bottom = axes.vectors(np.array([*sign.position[:2], line.ends[0, 2] + _SIGN_HEIGHT]))
        plate = line.facing(bottom, _SIGN_WIDTH, {"type": "traffic_sign", "subtype": name})
        if is_limit:
            self._attach_to_lanelets(
                sign.stops, _element("traffic_sign", ("refers", plate)), reach=-math.inf
            )
        else:
            element = _element("traffic_sign", ("refers", plate), ("ref_line", line.way()))
            self._minor.update(self._attach_to_lanelets(sign.stops, element))

    def add_right_of_way(self) -> None:
        """Add the right of way in each junction. Call this after adding all lights and signs.

        Autoware gives way to every crossing lane that is not listed as yielding here.
        """
        junctions = defaultdict(list)
        for lanelet in self._network.lanelets:
            junctions[lanelet.lane.junction].append(lanelet)
        junctions.pop(None, None)
        for inside in junctions.values():
            for own in inside:
                if others := [it for it in inside if self._yields(it, own) and _conflict(it, own)]:
                    roles = [("yield", it.relation) for it in others]
                    element = _element("right_of_way", ("right_of_way", own.relation), *roles)
                    own.relation.members.append(("regulatory_element", element))

    def _yields(self, other: Lanelet, own: Lanelet) -> bool:
        lights = self._controllers.get(other), self._controllers.get(own)
        if lights[0] != lights[1]:
            return all(lights)  # They are never green together.
        if not lights[0] and (other in self._minor) != (own in self._minor):
            return other in self._minor
        return _priority(other) < _priority(own)

    def _attach_to_lanelets(
        self, stops: Mapping[Lane, float], element: Relation, reach: float = REACH
    ) -> list[Lanelet]:
        """Add an element to the lanelets at its stop line and in the junction, and return them.

        Autoware looks for a stop line on the lanelet that contains it, and for a junction's light
        on the lanelets inside the junction.
        """
        found: dict[Lanelet, None] = {}
        for lane, metres in stops.items():
            for lanelet in self._network.at(lane, metres):
                remaining = reach + metres - lanelet.metres if lanelet.lane is lane else reach
                found |= dict.fromkeys([lanelet, *self._junction_after(lanelet, remaining)])
        for lanelet in found:
            lanelet.relation.members.append(("regulatory_element", element))
        return list(found)

    def _junction_after(self, lanelet: Lanelet, metres: float) -> Iterator[Lanelet]:
        metres -= max(float(np.linalg.norm(np.diff(lanelet.centre, axis=0), axis=1).sum()), 0.1)
        if lanelet.lane.junction is None and metres >= 0:
            for each in self._network.leaving[lanelet.end]:
                is_inside = each.lane.junction is not None
                yield from [each] if is_inside else self._junction_after(each, metres)


def _element(subtype: str, *members: tuple[str, Way | Relation]) -> Relation:
    return Relation(list(members), {"type": "regulatory_element", "subtype": subtype})


def _priority(lanelet: Lanelet) -> int:
    """Return 2 for going straight, 0 for turning across the oncoming traffic, and otherwise 1."""
    across = "left" if lanelet.lane.outward > 0 else "right"
    return {"straight": 2, across: 0}.get(lanelet.turn, 1)


def _conflict(one: Lanelet, other: Lanelet) -> bool:
    apart = np.linalg.norm(one.centre[:, None] - other.centre, axis=2)
    return one.start is not other.start and bool(apart.min() < CONFLICT)
