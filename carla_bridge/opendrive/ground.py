"""Finds the road surface under a point, using the client's own map. It works in CARLA's axes."""

import math
from functools import cached_property
from typing import NamedTuple

import carla

from carla_bridge import deprecated

LEVELS_APART = 2.0
"""Roads that pass over each other are more than this many metres apart in height."""
MAX_LEVELS = 1000
HILL_METRES = 20.0
"""How far a road is assumed to rise above its ends, or to fall below them, at most."""
KERB_METRES = 0.15
_EDGE_TOLERANCE = 0.05
_GRADIENT_STEP = 0.5


class SurfacePoint(NamedTuple):
    """The height and slope of the road's surface at a point."""

    z: float
    rise: tuple[float, float]
    """The change of height per metre along x and along y."""
    beyond: float
    """How far the point is outside the lane, in metres. It is 0 on the lane."""


class Ground:
    """A look-up of a map's road surface.

    The client finds only the lane that is nearest in three dimensions. To find every road above or
    below a point, a range of heights is therefore tried.
    """

    def __init__(self, road_map: carla.Map) -> None:
        self._map = road_map

    def under(self, x: float, y: float, z: float) -> SurfacePoint | None:
        """Return the surface of the road at (x, y) whose height is nearest to z.

        If no road covers the point, the nearest road is used. A map without roads gives None.
        """
        found = (self._nearest(x, y, level) for level in (z, *self._levels))
        heights = {round(each.transform.location.z, 1) for each in found if each}
        points = [point for height in heights if (point := self._surface_point(x, y, height))]
        return min(points, key=lambda point: (point.beyond, abs(point.z - z)), default=None)

    @cached_property
    def _levels(self) -> list[float]:
        """The heights to try, which span those of all roads."""
        ends = [end.transform.location.z for pair in self._map.get_topology() for end in pair]
        low, high = min(ends, default=0) - HILL_METRES, max(ends, default=0) + HILL_METRES
        count = min(math.ceil((high - low) / LEVELS_APART), MAX_LEVELS)
        return [low + (high - low) * index / count for index in range(count + 1)]

    def _nearest(self, x: float, y: float, z: float) -> carla.Waypoint | None:
        return self._map.get_waypoint(carla.Location(x, y, z), lane_type=carla.LaneType.Any)

    def _surface_point(self, x: float, y: float, z: float) -> SurfacePoint | None:
        # The nearest point of a slope is not the one straight above or below, so the search is
        # repeated from the height that was found.
        waypoint = self._nearest(x, y, z)
        if not waypoint:
            return None
        for _ in range(2):
            waypoint = self._nearest(x, y, waypoint.transform.location.z) or waypoint
        z = waypoint.transform.location.z
        middle, (along_x, along_y) = waypoint.transform.location, self._gradient(waypoint)
        z += along_x * (x - middle.x) + along_y * (y - middle.y)
        z += KERB_METRES * (waypoint.lane_type == carla.LaneType.Sidewalk)
        beyond = math.hypot(x - middle.x, y - middle.y) - waypoint.lane_width / 2 - _EDGE_TOLERANCE
        return SurfacePoint(z, (along_x, along_y), max(beyond, 0.0))

    def _gradient(self, waypoint: carla.Waypoint) -> tuple[float, float]:
        """Return the change of a lane's height per metre along x and along y."""
        road, lane = waypoint.road_id, waypoint.lane_id
        ends = (
            self._map.get_waypoint_xodr(road, lane, max(waypoint.s + run, 0.0))
            for run in (-_GRADIENT_STEP, _GRADIENT_STEP)
        )
        before, after = ((end or waypoint).transform.location for end in ends)
        step = after - before
        scale = step.z / max(step.x**2 + step.y**2, 1e-6)
        return step.x * scale, step.y * scale


deprecated.forward_old_names(__name__)
