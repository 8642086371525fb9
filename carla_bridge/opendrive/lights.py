"""Finds which traffic lights belong together, and which one a vehicle is approaching."""

import itertools
from collections.abc import Iterable

import carla

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.opendrive import queries
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.roads import controllers

STOP_POINT_TO_LINE = 3.0
"""CARLA's stop points lie in its trigger boxes, about this many metres short of the line."""
Lane = tuple[int, int]
"""The ids of a road and a lane."""


class LightLayout:
    """An index of a map's traffic lights: their OpenDRIVE ids, groups and stop points."""

    def __init__(self, lights: list[carla.TrafficLight], carla_map: carla.Map) -> None:
        self._map = carla_map
        self.groups = approaches_of(lights, carla_map.to_opendrive()) if lights else []
        self.lights = {light.get_opendrive_id(): light for light in lights}
        self._stops: dict[Lane, list[tuple[carla.Waypoint, carla.TrafficLight]]] = {}
        for light in lights:
            for stop in light.get_stop_waypoints():
                self._stops.setdefault((stop.road_id, stop.lane_id), []).append((stop, light))

    def light_ahead(self, pose: Placement, metres: float) -> carla.TrafficLight | None:
        """Return the first light within some metres ahead that governs a pose's lane, or None."""
        start = queries.nearest(self._map, pose.position) if self._stops else None
        if start is None or queries.direction(start) @ pose.rotation[:, 0] <= 0:
            return None
        for point in itertools.chain([start], queries.ahead(start, metres)):
            for stop, light in self._stops.get((point.road_id, point.lane_id), ()):
                offset = stop.transform.location - point.transform.location
                along = axes.vector(offset) @ queries.direction(point)
                if (
                    -STOP_POINT_TO_LINE <= along <= queries.STEP
                    and abs(stop.s - point.s) <= 2 * STOP_POINT_TO_LINE
                ):
                    return light
        return None


def approaches_of(
    lights: Iterable[carla.TrafficLight], opendrive: str
) -> list[list[list[carla.TrafficLight]]]:
    """Sort lights into groups, and each group into the sets that one controller switches."""
    controller_of = controllers(Document(opendrive).root)
    groups, seen = [], set()
    # Signal ids are the same in every run, unlike actor ids. Most are numbers.
    for light in sorted(lights, key=lambda each: each.get_opendrive_id().rjust(32)):
        if light.id not in seen:
            approaches: dict[object, list[carla.TrafficLight]] = {}
            for member in light.get_group_traffic_lights() or [light]:
                seen.add(member.id)
                key = controller_of.get(member.get_opendrive_id(), member.id)
                approaches.setdefault(key, []).append(member)
            groups.append(list(approaches.values()))
    return groups


deprecated.forward_old_names(__name__)
