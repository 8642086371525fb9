"""Pseudo sensors: topics that exist only in the bridge, spawned and destroyed like sensors."""

from carla_bridge import deprecated
from carla_bridge.tree.pseudo.base import PseudoSensor
from carla_bridge.tree.pseudo.control import CommandPacing, Control, FirstCommand
from carla_bridge.tree.pseudo.motion import Odometry, Speedometer, Tf
from carla_bridge.tree.pseudo.objects import Markers, Objects
from carla_bridge.tree.pseudo.world import ActorList, OpenDrive, TrafficLights

__all__ = ["EGO_DEFAULTS", "PSEUDO_TYPES", "WORLD_DEFAULTS", "PseudoSensor"]

PSEUDO_TYPES: dict[str, type[PseudoSensor]] = {
    "actor.pseudo.control": Control,
    "sensor.pseudo.actor_list": ActorList,
    "sensor.pseudo.first_command": FirstCommand,
    "sensor.pseudo.markers": Markers,
    "sensor.pseudo.objects": Objects,
    "sensor.pseudo.odom": Odometry,
    "sensor.pseudo.opendrive_map": OpenDrive,
    "sensor.pseudo.pacing": CommandPacing,
    "sensor.pseudo.speedometer": Speedometer,
    "sensor.pseudo.tf": Tf,
    "sensor.pseudo.traffic_lights": TrafficLights,
}

# The pseudo sensors that exist without being asked for, by name.
WORLD_DEFAULTS: dict[str, type[PseudoSensor]] = {
    "actor_list": ActorList,
    "map": OpenDrive,
    "markers": Markers,
    "objects": Objects,
    "traffic_lights": TrafficLights,
}
EGO_DEFAULTS: dict[str, type[PseudoSensor]] = {
    "control": Control,
    "objects": Objects,
    "odometry": Odometry,
    "speedometer": Speedometer,
    "tf": Tf,
}


deprecated.forward_old_names(__name__)
