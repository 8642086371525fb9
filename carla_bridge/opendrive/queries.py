"""Queries of a carla.Map that take and return values in ROS axes."""

from collections.abc import Iterator
from dataclasses import replace

import carla

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement

STEP = 2.0
"""The metres between the waypoints that ahead yields."""
MAX_DEPTH_BELOW_ROAD = 2.0
"""A pose that is more metres than this below the nearest road is assumed to be intended."""
DRIVING = (
    carla.LaneType.Driving
    | carla.LaneType.Entry
    | carla.LaneType.Exit
    | carla.LaneType.OnRamp
    | carla.LaneType.OffRamp
)
"""The client's types of driving lane. Only a map that has not been repaired has any but the first.
"""


def nearest(carla_map: carla.Map, position: Array) -> carla.Waypoint | None:
    """Return the waypoint at the centre of the nearest driving lane."""
    return carla_map.get_waypoint(carla.Location(axes.carla_vector(position)), True, DRIVING)


def direction(waypoint: carla.Waypoint) -> Array:
    """Return the unit vector of a lane's direction of travel at a waypoint."""
    return axes.forward(waypoint.transform.rotation)


def boundaries(lane: carla.Waypoint, pose: Placement) -> tuple[float, float]:
    """Return the distances from a pose to a lane's edges on the pose's left and right.

    A distance is negative once the pose has crossed that edge.
    """
    middle = axes.placement(lane.transform)
    leftwards = float((pose.position - middle.position) @ middle.rotation[:, 1])
    if middle.rotation[:, 0] @ pose.rotation[:, 0] < 0:
        leftwards = -leftwards
    return lane.lane_width / 2 - leftwards, lane.lane_width / 2 + leftwards


def ahead(lane: carla.Waypoint, metres: float) -> Iterator[carla.Waypoint]:
    """Yield waypoints along a lane for some metres, taking the straightest branch at each fork."""
    for _ in range(round(metres / STEP)):
        options = lane.next(STEP)
        if not options:
            return
        heading = direction(lane) if len(options) > 1 else None
        if heading is not None:
            # Branches begin alike, so they are told apart by how they end.
            options = [max(options, key=lambda each: float(_final_direction(each) @ heading))]
        lane = options[0]
        yield lane


def _final_direction(lane: carla.Waypoint) -> Array:
    road = lane.road_id
    while (following := lane.next(STEP)) and following[0].road_id == road and lane.is_junction:
        lane = following[0]
    return direction(lane)


def raised_above_road(carla_map: carla.Map, pose: Placement, clearance: float = 0.0) -> Placement:
    """Return a pose raised to clearance metres above the road, if it is lower than that.

    A pose that is far below the road is returned unchanged.
    """
    lane = nearest(carla_map, pose.position)
    shortfall = lane.transform.location.z + clearance - pose.position[2] if lane else 0.0
    if not 0 < shortfall < MAX_DEPTH_BELOW_ROAD + clearance:
        return pose
    return replace(pose, position=pose.position + (0, 0, shortfall))  # noqa: RUF005


deprecated.forward_old_names(__name__)
