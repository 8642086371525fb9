"""Traffic lights, which cycle through their phases as CARLA's do."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors import meshes
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.kernel import kernel
from carla_bridge.simulator.maps.signals import Signal
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh


class Colour(IntEnum):
    """The values of carla.TrafficLightState."""

    RED = 0
    YELLOW = 1
    GREEN = 2
    OFF = 3
    UNKNOWN = 4


class Phase:
    """A set of lights that change together. Its red time is the pause before the next phase."""

    def __init__(self) -> None:
        self.lights: list[TrafficLight] = []
        self.times = {Colour.GREEN: 10.0, Colour.YELLOW: 3.0, Colour.RED: 2.0}
        self.colour = Colour.RED
        self.elapsed = 0.0

    def set_colour(self, colour: Colour) -> None:
        """Switch all the lights to a colour, and restart the timer."""
        self.colour, self.elapsed = colour, 0.0
        for light in self.lights:
            light.colour = colour


class Group:
    """The phases of one junction. One phase at a time runs through green, yellow and red."""

    def __init__(self) -> None:
        self.phases: dict[str, Phase] = {}
        self.lights: list[TrafficLight] = []
        self.frozen = False
        self._phase_queue: list[Phase] = []

    def reset(self) -> None:
        """Make the first phase green and all the others red."""
        self._phase_queue = [phase for _, phase in sorted(self.phases.items())]
        for phase in self._phase_queue:
            phase.set_colour(Colour.GREEN if phase is self._phase_queue[0] else Colour.RED)

    def advance(self, step: float) -> None:
        """Advance the timer by one step, and switch the lights when their time is up."""
        if self.frozen:
            return
        phase = self._phase_queue[0]
        phase.elapsed += step
        if phase.elapsed >= phase.times[phase.colour]:
            if phase.colour is Colour.RED:
                phase.elapsed = 0.0
                self._phase_queue.append(self._phase_queue.pop(0))
                self._phase_queue[0].set_colour(Colour.GREEN)
            else:
                phase.set_colour(Colour(phase.colour - 1))


class TrafficLight(Actor):
    """A traffic light. Its bounding box is its trigger volume, as the client expects."""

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
        """Return the box of the lamp housing, in the world's axes."""
        local = meshes.signal_head(self.signal.hangs)
        return Box(self.pose.shifted(local.centre).xyz, local.extent, self.pose.angles[1])

    def mesh(self) -> Mesh:
        """Return the mesh, with the lamp of the current colour lit."""
        return meshes.traffic_light(self.signal.hangs, self.colour)

    def type_specific_state(self) -> bytes:
        """Return the light's timing and colour, packed for the wire."""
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
    """All the traffic lights of a world."""

    def __init__(self, signals: Sequence[Signal], ids: Iterator[int]) -> None:
        groups = {signal.group: Group() for signal in signals}
        self.groups = list(groups.values())
        self.all = [TrafficLight(next(ids), signal, groups[signal.group]) for signal in signals]
        triggers = [
            (*s.pose.to_world(np.array(s.trigger.centre)), s.pose.angles[1], *s.trigger.extent[:2])
            for s in signals
        ]
        self._triggers = np.array(triggers, float).reshape(-1, 6)
        for group in self.groups:
            group.reset()

    def advance(self, step: float) -> None:
        """Advance the lights of every junction by one step."""
        for group in self.groups:
            group.advance(step)

    def update_vehicles(self, vehicles: Sequence[Vehicle], places: Array) -> None:
        """Give each vehicle the light whose trigger volume it is in, if any.

        Only lights for the vehicle's direction of travel count. places is the result of
        vehicle_rows(vehicles).
        """
        if not self.all or not vehicles:
            return
        _find_triggers(places, self._triggers, found := np.full(len(places), -1))
        states = [*((light.id, light.colour) for light in self.all), None]
        for vehicle, index in zip(vehicles, found.tolist(), strict=True):
            vehicle.light = states[index]


@kernel("void(f8[:,::1], f8[:,::1], i8[::1])")
def _find_triggers(vehicles: Array, triggers: Array, found: Array) -> None:
    """Set found[i] to the index of the trigger volume that vehicle i is in, if there is one.

    Each row begins with x, y, z and the yaw. A vehicle's row then has half its length, and a
    trigger's has half its width and half its depth.
    """
    for j in range(len(triggers)):
        cos, sin = math.cos(math.radians(triggers[j, 3])), math.sin(math.radians(triggers[j, 3]))
        for i in range(len(vehicles)):
            x, y = vehicles[i, 0] - triggers[j, 0], vehicles[i, 1] - triggers[j, 1]
            if (
                abs(x * cos + y * sin) < triggers[j, 4]
                and abs(y * cos - x * sin) < triggers[j, 5] + vehicles[i, 4]
                and abs(vehicles[i, 2] - triggers[j, 2]) < 2.5
                and abs((vehicles[i, 3] + 270 - triggers[j, 3]) % 360 - 180) <= 60
            ):
                found[i] = j


deprecated.forward_old_names(__name__)
