"""Finds the speed limits and the stop and yield lines along a route, in ROS axes."""

import math
from typing import NamedTuple

import carla
import numpy as np

from carla_bridge.convert import axes
from carla_bridge.opendrive.document import Document
from carla_bridge.opendrive.lanes import Lane, sample_map
from carla_bridge.opendrive.route import Array, Route
from carla_bridge.opendrive.signs import SignType, find_signs
from carla_bridge.opendrive.speed_limits import SpeedLimits

_SAME_DIRECTION_COSINE, _OTHER_LEVEL_METRES = 0.7, 3.0


class SignLine(NamedTuple):
    """The point where a route crosses a stop or yield line. at is the distance along the route."""

    at: float
    point: tuple[float, ...]
    must_stop: bool


class RouteSigns(NamedTuple):
    """The speed limits and the stop and yield lines along a route.

    limits has a value in m/s for each of the route's points, which is infinite where there is no
    limit.
    """

    limits: Array
    lines: list[SignLine]


class TrafficRules:
    """The signs and the speed limits of one map."""

    def __init__(self, road_map: carla.Map) -> None:
        root = Document(road_map.to_opendrive()).root
        lanes = {lane.key: lane for lane in sample_map(road_map, root, driving_only=True)}
        self.lanes = list(lanes.values())
        self.signs = find_signs(road_map, lanes)
        self._limits = SpeedLimits(root, lanes, self.signs)

    def along(self, route: Route) -> RouteSigns:
        """Return the speed limits and the stop and yield lines that apply to a route."""
        # Mirroring is its own inverse, so these are in CARLA's axes.
        (x, y, _), (dx, dy, _) = axes.vectors(route.points).T, axes.vectors(route.tangents).T
        limits = self._limits.at(x, y, np.degrees(np.arctan2(dy, dx))) / 3.6
        lines = [
            SignLine(distance, tuple(route.at(distance).tolist()), sign.kind is SignType.STOP)
            for sign in self.signs
            if sign.kind is not SignType.SPEED_LIMIT
            for lane, at in sign.stops.items()
            for distance in crossings(route, lane, at)
        ]
        return RouteSigns(np.nan_to_num(limits, nan=math.inf), sorted(lines))


def crossings(route: Route, lane: Lane, at: float) -> list[float]:
    """Return the distances along a route at which it passes a point of a lane in its direction.

    at is the point's distance from the lane's start.
    """
    position, yaw = lane.pose_at(at)
    point, forward = axes.vectors(position), axes.forward(carla.Rotation(yaw=yaw))
    offsets = route.points - point
    beyond, beside = offsets @ forward, np.abs(offsets @ np.cross(forward, (0, 0, 1)))
    is_on = (beside < np.interp(at, lane.along, lane.width) / 2) & (
        route.tangents @ forward > _SAME_DIRECTION_COSINE
    )
    is_on &= np.abs(offsets[:, 2]) < _OTHER_LEVEL_METRES
    found = np.flatnonzero((beyond[:-1] <= 0) & (beyond[1:] > 0) & is_on[:-1])
    return [float(each) for each in route.distances[found] - beyond[found]]
