"""Traffic lights, which take turns as CARLA's do."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors import looks
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.maps.signals import Signal
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh


class Colour(IntEnum):
    """carla.TrafficLightState."""

    RED = 0
    YELLOW = 1
    GREEN = 2
    OFF = 3
    UNKNOWN = 4


class Phase:
    """Lights that change together. Their red time is the pause before the next phase."""

    def __init__(self) -> None:
        self.lights: list[TrafficLight] = []
        self.times = {Colour.GREEN: 10.0, Colour.YELLOW: 3.0, Colour.RED: 2.0}
        self.colour = Colour.RED
        self.elapsed = 0.0

    def show(self, colour: Colour) -> None:
        """Begin a stage."""
        self.colour, self.elapsed = colour, 0.0
        for light in self.lights:
            light.colour = colour


class Group:
    """The phases of one junction, of which one at a time runs through green, yellow and red."""

    def __init__(self) -> None:
        self.phases: dict[str, Phase] = {}
        self.lights: list[TrafficLight] = []
        self.frozen = False
        self._turns: list[Phase] = []

    def reset(self) -> None:
        """Give the first phase green."""
        self._turns = [phase for _, phase in sorted(self.phases.items())]
        for phase in self._turns:
            phase.show(Colour.GREEN if phase is self._turns[0] else Colour.RED)

    def advance(self, step: float) -> None:
        """Let time pass."""
        if self.frozen:
            return
        phase = self._turns[0]
        phase.elapsed += step
        if phase.elapsed >= phase.times[phase.colour]:
            if phase.colour is Colour.RED:
                phase.elapsed = 0.0
                self._turns.append(self._turns.pop(0))
                self._turns[0].show(Colour.GREEN)
            else:
                phase.show(Colour(phase.colour - 1))


class TrafficLight(Actor):
    """Its box is its trigger volume, as the client expects."""

    tag = wire.Tag.TRAFFIC_LIGHT

    def __init__(self, actor_id: int, signal: Signal, group: Group) -> None:
        super().__init__(Identity(actor_id, "traffic.traffic_light", {}), signal.pose)
        self.signal, self.group, self.box = signal, group, signal.trigger
        self.colour = Colour.RED
        self.phase = group.phases.setdefault(signal.controller, Phase())
        self._pole_index = len(group.lights)
        self.phase.lights.append(self)
        group.lights.append(self)

    def head(self) -> Box:
        """Return the housing of its lamps, in the world."""
        local = looks.signal_head(self.signal.hangs)
        return Box(self.pose.shifted(local.centre).xyz, local.extent, self.pose.angles[1])

    def mesh(self) -> Mesh:
        """Return it with one lamp lit."""
        return looks.traffic_light(self.signal.hangs, self.colour)

    def kind_state(self) -> bytes:
        """Write its timing and its colour."""
        phase = self.phase
        return wire.LIGHT_STATE.pack(
            self.signal.id.encode()[:31],
            *phase.times.values(),
            phase.elapsed,
            self._pole_index,
            self.group.frozen,
            self.colour,
        )


class TrafficLights:
    """All the lights of a world."""

    def __init__(self, signals: Sequence[Signal], ids: Iterator[int]) -> None:
        groups = {signal.group: Group() for signal in signals}
        self.groups = list(groups.values())
        self.all = [TrafficLight(next(ids), signal, groups[signal.group]) for signal in signals]
        self._centres = np.array([s.pose.to_world(np.array(s.trigger.centre)) for s in signals])
        self._reach = max((signal.trigger.radius for signal in signals), default=0.0)
        for group in self.groups:
            group.reset()

    def advance(self, step: float) -> None:
        """Let time pass."""
        for group in self.groups:
            group.advance(step)

    def notify(self, vehicles: Sequence[Vehicle]) -> None:
        """Tell each vehicle which trigger volume it is in, among those of its direction."""
        if not self.all or not vehicles:
            return
        for vehicle in vehicles:
            vehicle.light = None
        places = np.array([(*each.local.xyz[:2], each.box.extent[0]) for each in vehicles])
        apart = np.hypot(places[:, :1] - self._centres[:, 0], places[:, 1:2] - self._centres[:, 1])
        for near, index in np.argwhere(apart < places[:, 2:] + self._reach).tolist():
            vehicle, light = vehicles[near], self.all[index]
            if _is_in(vehicle, light.signal):
                vehicle.light = light.id, light.colour


def _is_in(vehicle: Vehicle, signal: Signal) -> bool:
    yaw = signal.pose.angles[1]
    if abs(math.remainder(vehicle.local.angles[1] + 90 - yaw, 360)) > 60:
        return False
    x, y, z = np.abs(signal.pose.to_local(vehicle.local.position) - signal.trigger.centre).tolist()
    across, along, _ = signal.trigger.extent
    return bool(x < across and y < along + vehicle.box.extent[0] and z < 2.5)
