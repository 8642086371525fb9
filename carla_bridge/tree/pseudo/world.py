"""Pseudo sensors that describe the world: its traffic lights, its actors and its map."""

from collections.abc import Mapping, Sequence
from typing import Any

import carla_msgs.msg
from carla_msgs.msg import (
    CarlaActorList,
    CarlaTrafficLightInfoList,
    CarlaTrafficLightStatus,
    CarlaTrafficLightStatusList,
)
from rclpy.serialization import serialize_message
from std_msgs.msg import String

from carla_bridge.convert import lights
from carla_bridge.convert.events import to_actor_info
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.pseudo.base import PseudoSensor
from carla_bridge.tree.traffic import TrafficLight

_FRAME_MESSAGE_TYPE: Any = getattr(carla_msgs.msg, "CarlaTrafficLightFrame", None)
"""None with the official carla_msgs, which lack this message."""


class TrafficLights(PseudoSensor):
    """A pseudo sensor that publishes the traffic lights.

    It publishes their poses when the set of lights changes, and their states when any state
    changes. The frame topic has the states in every frame.
    """

    def __init__(self, parent: Parent, name: str, lights: Sequence[TrafficLight]) -> None:
        super().__init__(parent, name)
        self._lights = lights

    def advertise(self) -> None:
        self._infos = self.topic("info", CarlaTrafficLightInfoList, LATCHED)
        self._statuses = self.topic("status", CarlaTrafficLightStatusList, LATCHED)
        self._frames = self.topic("frame", _FRAME_MESSAGE_TYPE) if _FRAME_MESSAGE_TYPE else None
        self._states: dict[int, int] | None = None

    def publish(self, frame: Frame) -> None:
        present = [light for light in self._lights if light.id in frame.actors]
        states = {light.id: light.state for light in present}
        if self._states is None or states.keys() != self._states.keys():
            infos = [lights.to_info(light.actor, frame.motion(light.id).pose) for light in present]
            self._infos.put(CarlaTrafficLightInfoList(traffic_lights=infos))
        if states != self._states:
            statuses = [
                CarlaTrafficLightStatus(id=key, state=state) for key, state in states.items()
            ]
            self._statuses.put(CarlaTrafficLightStatusList(traffic_lights=statuses))
        if self._frames and self._frames.wanted:
            message = _FRAME_MESSAGE_TYPE(header=frame.header(self.map_frame))
            message.ids.extend(states)
            message.states.extend(states.values())
            self._frames.put(message)
        self._states = states


class ActorList(PseudoSensor):
    """A pseudo sensor that lists the tree's actors in every frame."""

    def __init__(self, parent: Parent, name: str, actors: Mapping[int, Actor]) -> None:
        super().__init__(parent, name)
        self._actors = actors

    def advertise(self) -> None:
        self._lists = self.topic("", CarlaActorList)
        self._listed: list[int] | None = None

    def publish(self, frame: Frame) -> None:
        if self._lists.wanted:
            actors = self._actors
            if list(actors) != self._listed:
                infos = [
                    to_actor_info(each.actor, each.parent.id)
                    for each in actors.values()
                    if not each.private
                ]
                self._listed = list(actors)
                self._encoded = serialize_message(CarlaActorList(actors=infos))
            self._lists.put(self._encoded)


class OpenDrive(PseudoSensor):
    """A pseudo sensor that publishes the map's OpenDRIVE text once, on a latched topic."""

    def __init__(self, parent: Parent, name: str, road_map: Map) -> None:
        super().__init__(parent, name)
        self._map = road_map

    def advertise(self) -> None:
        self._texts = self.topic("", String, LATCHED)
        self._sent = False

    def publish(self, frame: Frame) -> None:
        if not self._sent:
            self._texts.put(String(data=self._map.carla_map.to_opendrive()))
            self._sent = True
