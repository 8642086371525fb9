"""RPCs about traffic lights and street lights."""

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.traffic_light import Colour, TrafficLight
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record


@call
def set_traffic_light_state(sim: Simulation, actor: int, state: int) -> None:
    sim.world.find(TrafficLight, actor).colour = Colour(int(wire.number(state, "a state", 0, 4)))


def _set_time(sim: Simulation, actor: int, colour: Colour, seconds: float) -> None:
    sim.world.find(TrafficLight, actor).phase.times[colour] = wire.number(seconds, "a time", 0)


@call
def set_traffic_light_green_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.GREEN, seconds)


@call
def set_traffic_light_yellow_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.YELLOW, seconds)


@call
def set_traffic_light_red_time(sim: Simulation, actor: int, seconds: float) -> None:
    _set_time(sim, actor, Colour.RED, seconds)


@call
def freeze_traffic_light(sim: Simulation, actor: int, frozen: bool) -> None:
    sim.world.find(TrafficLight, actor).group.frozen = bool(frozen)


@call
def freeze_all_traffic_lights(sim: Simulation, frozen: bool) -> None:
    for group in sim.world.lights.groups:
        group.frozen = bool(frozen)


@call
def reset_traffic_light_group(sim: Simulation, actor: int) -> None:
    sim.world.find(TrafficLight, actor).group.reset()


@call
def reset_all_traffic_lights(sim: Simulation) -> None:
    for group in sim.world.lights.groups:
        group.reset()


@call
def get_group_traffic_lights(sim: Simulation, actor: int) -> list[int]:
    """Return the ids of a junction's lights, in the order in which they turn green."""
    lights = sim.world.find(TrafficLight, actor).group.lights
    return [light.id for light in sorted(lights, key=lambda light: light.signal.controller)]


@call
def get_light_boxes(sim: Simulation, actor: int) -> list[Record]:
    return [sim.world.find(TrafficLight, actor).head().to_wire()]


@call
def query_lights_state(sim: Simulation, client: str) -> Record:
    """Return an empty list, because the simulator has no street lights to control."""
    return []
