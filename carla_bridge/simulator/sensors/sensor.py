"""The base class of all sensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.scene.view import View
from carla_bridge.simulator.streams import Buffer
from carla_bridge.simulator.surroundings import WorldContents

Messages = Iterator[Sequence[Buffer]]
"""The payloads of one frame, each as a sequence of buffers."""

MAX_POINTS_PER_SECOND = 10_000_000
"""This is also the limit for one frame, however long its step is."""


class Sensor(Actor, ABC):
    """An actor that sends measurements on a stream."""

    payload: wire.Payload
    renders = False
    """Whether it is a camera, and so sends nothing in no_rendering_mode."""
    stream: int
    seed: list[int]
    random: np.random.Generator

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.period = self.number("sensor_tick") if "sensor_tick" in self.attributes else 0.0
        self._age: float | None = None
        self.configure()

    def configure(self) -> None:
        """Read the attributes, and raise CallError if one is invalid."""

    def begin_measuring(self, world: WorldContents) -> None:
        """Start any work for this frame's measurement that other cores can do meanwhile."""

    @abstractmethod
    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield this frame's payloads."""

    def reset(self) -> None:
        """Return to the state just after spawning, including the random generator."""
        self._age = None
        self.restart_noise()
        self.configure()

    def restart_noise(self) -> None:
        """Return the random generator to its state just after spawning."""
        self.random = np.random.default_rng(self.seed)

    def skip_frame(self) -> None:
        """Handle a frame without subscribers, after which the last measurement is out of date."""

    def flag(self, attribute: str) -> bool:
        """Return the value of a boolean attribute."""
        return self.attributes[attribute].lower() == "true"

    def advance_schedule(self, step: float) -> bool:
        """Advance by one step, and return True if sensor_tick allows a measurement now."""
        if self._age is None:  # As in CARLA, the first measurement comes at once.
            self._age = 0.0
            return True
        before, self._age = self._age, self._age + step
        if self.period <= step:
            return True
        tolerance = step / 100  # Steps and periods are rounded differently.
        return math.floor((self._age + tolerance) / self.period) > math.floor(
            (before + tolerance) / self.period
        )

    def view(self, world: WorldContents) -> View:
        """Return the scene. If the sensor is inside the body that carries it, that is left out."""
        carrier = self.root
        offset = np.abs(carrier.pose.to_local(self.pose.position) - carrier.box.centre)
        inside = carrier is not self and (offset <= np.add(carrier.box.extent, 0.01)).all()
        return world.scene.view(without=carrier if inside else None)


deprecated.forward_old_names(__name__)
