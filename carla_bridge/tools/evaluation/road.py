"""Extracts from the published map what the scoring and the reports need."""

import math
from collections.abc import Iterator, Mapping
from functools import cache

import carla
import numpy as np

from carla_bridge.convert import axes
from carla_bridge.opendrive import queries
from carla_bridge.opendrive.lanes import Lane, key_of
from carla_bridge.opendrive.route import Array, Route
from carla_bridge.opendrive.signs import SignType
from carla_bridge.opendrive.traffic_rules import TrafficRules
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.evaluation.trace import Course, Point, StopLine

TOLERANCE = 0.5
WRONG_WAY_COSINE = math.cos(math.radians(120))
_JUNCTION_SEARCH_METRES, _SEARCH_STEP_METRES = 15.0, 0.25


class Road:
    """A map, with queries for its lanes, stop lines and speed limits."""

    def __init__(self, parsed: carla.Map) -> None:
        self._map, self._rules = parsed, TrafficRules(parsed)
        self._reversed = {lane.key for lane in self._rules.lanes if lane.is_reversed}

    def course(self, route: Route, triggers: Mapping[int, Box]) -> Course:
        """Return the Course of a route. triggers maps traffic light ids to their boxes."""
        signs = (sign for sign in self._rules.signs if sign.kind is SignType.STOP)
        return Course(
            route,
            self._rules.along(route).limits,
            {name: list(self._light_stop_lines(box)) for name, box in triggers.items()},
            [_stop_line_at(lane, at) for sign in signs for lane, at in sign.stops.items()],
            cache(self.is_in_lane),  # Each position is checked during the drive and after it.
        )

    def is_in_lane(self, place: Point, heading: float) -> bool:
        """Return True if a car is on a driving or parking lane, and is not going the wrong way."""
        location = carla.Location(axes.carla_vector(np.asarray(place)))
        driving = self._map.get_waypoint(location, True, queries.DRIVING)
        if not (driving and _lane_contains(driving, location, TOLERANCE)):
            # This search is slow, as it goes through all lanes of a map that has no parking.
            parking = self._map.get_waypoint(location, True, carla.LaneType.Parking)
            if not (parking and _lane_contains(parking, location, TOLERANCE)):
                return False
        direction = self._direction(driving)
        return bool(
            driving.is_junction
            or direction[:2] @ (math.cos(heading), math.sin(heading)) > WRONG_WAY_COSINE
        )

    def is_roadway(self, place: Array) -> bool:
        """Return True if a position is on a driving lane."""
        location = carla.Location(axes.carla_vector(place))
        return _lane_contains(queries.nearest(self._map, place), location, 0.0)

    def lane_polylines(self, low: Array, high: Array) -> Iterator[tuple[float, list[list[float]]]]:
        """Yield the width and a simplified centre line of each lane that enters a rectangle.

        low and high are the rectangle's opposite corners.
        """
        for lane in self._rules.lanes:
            points = axes.vectors(lane.centre)[:, :2]
            if ((points > low) & (points < high)).all(axis=1).any():
                keep = np.ones(len(points), bool)
                keep[1:-1] = np.abs(np.diff(points, 2, axis=0)).max(axis=1, initial=0) > 1e-3
                yield round(float(np.median(lane.width)), 1), points[keep].round(1).tolist()

    def _direction(self, waypoint: carla.Waypoint) -> Array:
        """Return a lane's direction of travel. The client does not know of reversed lanes."""
        return queries.direction(waypoint) * (-1 if key_of(waypoint) in self._reversed else 1)

    def _light_stop_lines(self, trigger: Box) -> Iterator[StopLine]:
        """Yield a traffic light's stop line on each lane under its trigger box.

        The line is where the lane enters the junction. If no junction is near, it is just past the
        trigger box.
        """
        across = np.array([math.cos(trigger.heading), math.sin(trigger.heading), 0.0])
        offsets = np.linspace(-0.45, 0.45, 2 + int(trigger.size[0])) * trigger.size[0]
        found = (queries.nearest(self._map, trigger.centre + across * each) for each in offsets)
        for lane in {(each.road_id, each.lane_id): each for each in found if each}.values():
            line = lane
            ahead = (
                carla.Waypoint.previous if key_of(lane) in self._reversed else carla.Waypoint.next
            )
            for _ in range(round(_JUNCTION_SEARCH_METRES / _SEARCH_STEP_METRES)):
                if not (onward := ahead(line, _SEARCH_STEP_METRES)) or onward[0].is_junction:
                    break
                line = onward[0]
            else:
                line = (ahead(lane, trigger.size[1] / 2 + 1) or [lane])[0]
            (x, y, z), (dx, dy, _) = axes.xyz(line.transform.location), self._direction(line)
            yield StopLine((x, y, z), math.atan2(dy, dx), line.lane_width)


def _lane_contains(lane: carla.Waypoint, location: carla.Location, tolerance: float) -> bool:
    return bool(location.distance_2d(lane.transform.location) <= lane.lane_width / 2 + tolerance)


def _stop_line_at(lane: Lane, at: float) -> StopLine:
    position, yaw = lane.pose_at(at)
    x, y, z = axes.vectors(position).tolist()
    width = float(np.interp(at, lane.along, lane.width))
    return StopLine((x, y, z), axes.mirror_angle(math.radians(yaw)), width)
