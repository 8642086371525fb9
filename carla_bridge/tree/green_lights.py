"""Holds every traffic light at green, for a stack that cannot obey them."""

from collections.abc import Sequence
from contextlib import suppress

import carla

from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server
from carla_bridge.tree.traffic import TrafficLight

_GREEN = carla.TrafficLightState.Green


class GreenLights(Child):
    """A part of the bridge that keeps the traffic lights green, and restarts their cycles on exit.

    The frames tell it when a light has changed, so it calls the server only then.
    """

    def __init__(self, parent: Parent, server: Server, lights: Sequence[TrafficLight]) -> None:
        super().__init__(parent)
        self._server, self._lights = server, lights
        self._is_frozen = False
        self.resources.callback(self._release)

    def publish(self, frame: Frame) -> None:
        changed = [light for light in self._lights if light.state != int(_GREEN)]
        if changed or (self._lights and not self._is_frozen):
            self._server.world.freeze_all_traffic_lights(True)
            self._is_frozen = True
        for light in changed:
            light.actor.set_state(_GREEN)

    def _release(self) -> None:
        with suppress(RuntimeError):  # The server may be gone.
            if self._is_frozen and self._server.is_in_episode():
                self._server.world.freeze_all_traffic_lights(False)
                self._server.world.reset_all_traffic_lights()
