"""Which of the map's lights belong together, and which one a vehicle is coming to."""

import itertools

import carla

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.morai import conventions, lanes
from carla_bridge.morai.intersections import Intersection, approaches_of

OVERRUN = 3.0
"""CARLA's stop points lie in its trigger boxes, about this many metres short of the line."""
Lane = tuple[int, int]
"""A road's id and a lane's."""


class Survey:
    """The map's lights: their names, their intersections and where they stop traffic."""

    def __init__(self, lights: list[carla.TrafficLight], carla_map: carla.Map) -> None:
        self._map = carla_map
        groups = approaches_of(lights, carla_map.to_opendrive()) if lights else []
        self.intersections = {
            number: Intersection(number, approaches)
            for number, approaches in enumerate(groups, conventions.FIRST_INTERSECTION)
        }
        self.homes = {
            light.id: each
            for each in self.intersections.values()
            for light in itertools.chain(*each.approaches)
        }
        self.lights = {light.get_opendrive_id(): light for light in lights}
        self._stops: dict[Lane, list[tuple[carla.Waypoint, carla.TrafficLight]]] = {}
        for light in lights:
            for stop in light.get_stop_waypoints():
                self._stops.setdefault((stop.road_id, stop.lane_id), []).append((stop, light))

    def light_ahead(self, pose: Placement) -> carla.TrafficLight | None:
        """Return the first light that stops the lane that a pose is driving along."""
        start = lanes.nearest(self._map, pose.position) if self._stops else None
        if start is None or lanes.direction(start) @ pose.rotation[:, 0] <= 0:
            return None
        for point in itertools.chain([start], lanes.ahead(start, conventions.LIGHT_RANGE)):
            for stop, light in self._stops.get((point.road_id, point.lane_id), ()):
                offset = stop.transform.location - point.transform.location
                along = axes.vector(offset) @ lanes.direction(point)
                if -OVERRUN <= along <= lanes.STEP and abs(stop.s - point.s) <= 2 * OVERRUN:
                    return light
        return None
