"""The base of all sensors."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from carla_bridge.simulator.actor import Actor
from carla_bridge.simulator.wire import Payload

if TYPE_CHECKING:
    from carla_bridge.simulator.world import World


class Sensor(Actor, ABC):
    """An actor with a stream."""

    payload: Payload
    stream = 0

    def number(self, attribute: str) -> float:
        """Return an attribute's value."""
        return float(self.attributes[attribute])

    @abstractmethod
    def measure(self, world: "World", step: float) -> bytes:
        """Return this frame's payload."""
