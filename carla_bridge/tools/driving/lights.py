"""Tracks the traffic lights by combining the bridge's traffic light topics."""

from collections.abc import Callable
from typing import Any

import carla_msgs.msg
from builtin_interfaces.msg import Time
from carla_msgs.msg import CarlaTrafficLightInfoList, CarlaTrafficLightStatusList

from carla_bridge.convert.stamps import nanoseconds
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.boxes import Box
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode

FRAME_TOPIC = "/carla/traffic_lights/frame"


class TrafficLightTracker:
    """A record of each traffic light's trigger box and current state.

    The status topic has no stamp, so its states can be a frame early or late. With in_step=True,
    the stamped topic /carla/traffic_lights/frame is used instead, if the bridge publishes it.
    """

    def __init__(
        self,
        node: EgoNode[Any],
        on_change: Callable[[], None] = lambda: None,
        *,
        in_step: bool = False,
    ) -> None:
        self._node, self._stamp = node, -1
        frame_type = getattr(carla_msgs.msg, "CarlaTrafficLightFrame", None)
        self._frame_subscription = (
            node.listen(FRAME_TOPIC, frame_type, self._on_frame) if in_step and frame_type else None
        )
        self._boxes: dict[int, Box] | None = None
        self._states: dict[int, int] | None = None
        self._on_change = on_change
        node.listen("/carla/traffic_lights/info", CarlaTrafficLightInfoList, self._on_info, LATCHED)
        node.listen(
            "/carla/traffic_lights/status", CarlaTrafficLightStatusList, self._on_status, LATCHED
        )

    @property
    def known(self) -> bool:
        """Whether the boxes and the states have arrived. A map without lights has empty lists."""
        return self._boxes is not None and self._states is not None

    def is_waiting_for_frame(self, stamp: Time) -> bool:
        """Return True if the states for the frame with this stamp have yet to arrive."""
        if not self._frame_subscription or self._stamp >= nanoseconds(stamp):
            return False
        return bool(self._node.count_publishers(self._frame_subscription.topic_name))

    def showing(self, state: int) -> list[Box]:
        """Return the trigger boxes of the lights that are in the given state."""
        states = self._states or {}
        return [box for id_, box in (self._boxes or {}).items() if states.get(id_) == state]

    def _on_info(self, message: CarlaTrafficLightInfoList) -> None:
        self._boxes = {light.id: messages.trigger_box(light) for light in message.traffic_lights}
        self._on_change()

    def _on_status(self, message: CarlaTrafficLightStatusList) -> None:
        if self._stamp < 0:
            self._states = {light.id: light.state for light in message.traffic_lights}
            self._on_change()

    def _on_frame(self, message: Any) -> None:
        self._stamp = nanoseconds(message.header.stamp)
        self._states = dict(zip(message.ids, message.states, strict=False))
        self._on_change()
