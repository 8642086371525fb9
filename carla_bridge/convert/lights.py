"""Converts traffic lights to CarlaTrafficLightInfo."""

import carla
from carla_msgs.msg import CarlaBoundingBox, CarlaTrafficLightInfo

from carla_bridge.convert import axes, bodies
from carla_bridge.convert.geometry import to_pose, to_vector


def to_info(light: carla.TrafficLight, pose: axes.Placement) -> CarlaTrafficLightInfo:
    """Return a traffic light's CarlaTrafficLightInfo.

    The message's box has no rotation, so it is the box that encloses the rotated trigger volume.
    """
    volume = light.trigger_volume
    rotation = axes.placement(carla.Transform(rotation=volume.rotation)).rotation
    box = CarlaBoundingBox(
        center=to_vector(axes.vector(volume.location)),
        size=to_vector(abs(rotation) @ bodies.size(volume)),
    )
    return CarlaTrafficLightInfo(id=light.id, transform=to_pose(pose), trigger_volume=box)
