"""Converts collision, lane invasion and obstacle events, and describes actors."""

import math
from collections.abc import Mapping

import carla
from carla_msgs.msg import CarlaActorInfo, CarlaCollisionEvent, CarlaLaneInvasionEvent
from sensor_msgs.msg import Range
from std_msgs.msg import Header

from carla_bridge.convert import axes
from carla_bridge.convert.geometry import to_vector


def to_collision(event: carla.CollisionEvent, header: Header) -> CarlaCollisionEvent:
    """Return a collision message, whose impulse is in the sensor's frame."""
    impulse = axes.vector(event.normal_impulse) @ axes.placement(event.transform).rotation
    return CarlaCollisionEvent(
        header=header, other_actor_id=event.other_actor.id, normal_impulse=to_vector(impulse)
    )


def to_lane_invasion(event: carla.LaneInvasionEvent, header: Header) -> CarlaLaneInvasionEvent:
    """Return a lane invasion message, with CARLA's numbers for the types of marking."""
    crossed = [int(marking.type) for marking in event.crossed_lane_markings]
    return CarlaLaneInvasionEvent(header=header, crossed_lane_markings=crossed)


def to_range(
    event: carla.ObstacleDetectionEvent, header: Header, attributes: Mapping[str, str]
) -> Range:
    """Return a Range whose cone, at its far end, is as wide as the sensor's swept sphere."""
    reach, radius = float(attributes["distance"]), float(attributes["hit_radius"])
    cone = 2 * math.atan2(radius, reach)
    return Range(header=header, field_of_view=cone, max_range=reach, range=event.distance)


def to_actor_info(actor: carla.Actor, parent_id: int = 0) -> CarlaActorInfo:
    """Return an actor's CarlaActorInfo.

    Its role name is the text "None" if the blueprint has no such attribute, because existing
    programs expect that.
    """
    name = actor.attributes.get("role_name", "None")
    return CarlaActorInfo(id=actor.id, parent_id=parent_id, type=actor.type_id, rolename=name)
