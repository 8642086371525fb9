"""The base of all sensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.scene.view import View
from carla_bridge.simulator.streams import Buffer
from carla_bridge.simulator.surroundings import WorldContents

Messages = Iterator[Sequence[Buffer]]
"""A frame's payloads, each in parts."""

MAX_POINTS_PER_SECOND = 10_000_000
"""Also the most in one frame, however long its step."""


class Sensor(Actor, ABC):
    """An actor with a stream."""

    payload: wire.Payload
    renders = False
    """Whether no_rendering_mode silences it."""
    stream: int
    seed: list[int]
    random: np.random.Generator

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.period = self.number("sensor_tick") if "sensor_tick" in self.attributes else 0.0
        self._age: float | None = None
        self.configure()

    def configure(self) -> None:
        """Read the attributes, and refuse those that make no sense."""

    @abstractmethod
    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield this frame's payloads."""

    def reset(self) -> None:
        """Be as it was when it was spawned."""
        self.random, self._age = np.random.default_rng(self.seed), None
        self.configure()

    def skip_frame(self) -> None:
        """Pass a frame without a reader, after which the last measurement is no longer recent."""

    def flag(self, attribute: str) -> bool:
        """Return an attribute's value."""
        return self.attributes[attribute].lower() == "true"

    def advance_schedule(self, step: float) -> bool:
        """Tell whether sensor_tick lets it measure in the frame that a step leads to."""
        if self._age is None:  # As on CARLA, the first comes at once.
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
        """Return the scene, without the body that it is mounted inside of, if any."""
        carrier = self.root
        offset = np.abs(carrier.pose.to_local(self.pose.position) - carrier.box.centre)
        inside = carrier is not self and (offset <= np.add(carrier.box.extent, 0.01)).all()
        return world.scene.view(without=carrier if inside else None)
