"""The traffic lights, put together from the bridge's two topics."""

from collections.abc import Callable
from typing import Any

from carla_msgs.msg import CarlaTrafficLightInfoList, CarlaTrafficLightStatusList

from carla_bridge.driving import messages
from carla_bridge.driving.ego_node import LATCHED, EgoNode
from carla_bridge.driving.laws.boxes import Box


class Lights:
    """Where each light stops the traffic, and what it shows."""

    def __init__(self, node: EgoNode[Any], on_change: Callable[[], None] = lambda: None) -> None:
        self._boxes: dict[int, Box] | None = None
        self._states: dict[int, int] | None = None
        self._on_change = on_change
        node.listen("/carla/traffic_lights/info", CarlaTrafficLightInfoList, self._on_info, LATCHED)
        node.listen(
            "/carla/traffic_lights/status", CarlaTrafficLightStatusList, self._on_status, LATCHED
        )

    @property
    def known(self) -> bool:
        """Whether both topics have been heard; a map without lights has empty lists."""
        return self._boxes is not None and self._states is not None

    def showing(self, state: int) -> list[Box]:
        """Return the trigger boxes of the lights that are in a state."""
        states = self._states or {}
        return [box for id_, box in (self._boxes or {}).items() if states.get(id_) == state]

    def _on_info(self, message: CarlaTrafficLightInfoList) -> None:
        self._boxes = {light.id: messages.trigger_box(light) for light in message.traffic_lights}
        self._on_change()

    def _on_status(self, message: CarlaTrafficLightStatusList) -> None:
        self._states = {light.id: light.state for light in message.traffic_lights}
        self._on_change()
