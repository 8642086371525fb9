"""The remote procedures, each named as the client calls it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from carla_bridge.simulator import blueprints, wire
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.simulation import Settings, Simulation
from carla_bridge.simulator.vehicle import Control, Vehicle
from carla_bridge.simulator.wire import CallError, Record

Handler = TypeVar("Handler", bound=Callable[..., Any])
_CALLS: dict[str, Callable[..., Any]] = {}


def answer(simulation: Simulation, name: str, arguments: list[Any]) -> Record:
    """Run a call and wrap its result or error."""
    try:
        if name not in _CALLS:
            raise CallError(f"the embedded simulator does not support {name}")
        result = _CALLS[name](simulation, *arguments)
    except CallError as error:
        return [[0, [str(error)]]]
    if name == "apply_batch":  # Its list of results is not wrapped in one.
        return list(result)
    return [[False]] if result is None else [[1, result]]


def _call(handler: Handler) -> Handler:
    _CALLS[handler.__name__] = handler
    return handler


def _vehicle(simulation: Simulation, actor_id: int) -> Vehicle:
    actor = simulation.world.actor(actor_id)
    if not isinstance(actor, Vehicle):
        raise CallError(f"actor {actor_id} is not a vehicle")
    return actor


_CALLS.update(
    version=lambda sim: "0.9.16",
    get_episode_info=lambda sim: [sim.world.id, [sim.streams.token(wire.WORLD_STREAM)]],
    get_sensor_token=lambda sim, stream: [sim.streams.token(stream)],
    get_episode_settings=lambda sim: sim.settings.to_wire(),
    tick_cue=lambda sim: sim.cue(),
    get_available_maps=lambda sim: list(sim.maps),
    get_map_info=lambda sim: [sim.world.map.name, sim.world.map.spawn_points],
    get_map_data=lambda sim: sim.world.map.opendrive,
    get_required_files=lambda sim, folder: [],
    query_lights_state=lambda sim, client: [],
    get_weather_parameters=lambda sim: sim.world.weather,
    get_actor_definitions=lambda sim: blueprints.definitions(),
    get_spectator=lambda sim: sim.world.spectator.record(),
    get_actor_bounding_box=lambda sim, actor: sim.world.actor(actor).box(),
    get_physics_control=lambda sim, actor: _vehicle(sim, actor).physics(),
)


@_call
def set_episode_settings(sim: Simulation, settings: Record) -> int:
    sim.settings = Settings(*settings)
    return sim.frame


@_call
def load_new_episode(sim: Simulation, name: str, reset_settings: bool, layers: int) -> None:
    if name and name not in sim.maps:
        raise CallError(f"map not found: {name}")
    sim.load(sim.maps[name] if name else sim.world.map)
    if reset_settings:
        sim.settings = Settings()


@_call
def spawn_actor(sim: Simulation, description: Record, transform: Record) -> Record:
    return sim.world.spawn(description, Pose.from_wire(transform), None).record()


@_call
def spawn_actor_with_parent(
    sim: Simulation, description: Record, transform: Record, parent: int, *attachment: object
) -> Record:
    return sim.world.spawn(description, Pose.from_wire(transform), sim.world.actor(parent)).record()


@_call
def destroy_actor(sim: Simulation, actor: int) -> bool:
    sim.world.destroy(sim.world.actor(actor))
    return True


@_call
def get_actors_by_id(sim: Simulation, ids: list[int]) -> list[Record]:
    return [sim.world.actors[each].record() for each in ids if each in sim.world.actors]


@_call
def set_actor_transform(sim: Simulation, actor: int, transform: Record) -> None:
    sim.world.actor(actor).local = Pose.from_wire(transform)


@_call
def set_actor_target_velocity(sim: Simulation, actor: int, velocity: Record) -> None:
    sim.world.actor(actor).velocity = np.array(velocity, float)


@_call
def set_actor_simulate_physics(sim: Simulation, actor_id: int, enabled: bool) -> None:
    actor = sim.world.actor(actor_id)
    actor.simulated = enabled
    actor.velocity = actor.angular_velocity = actor.acceleration = np.zeros(3)


@_call
def apply_control_to_vehicle(sim: Simulation, actor: int, control: Record) -> None:
    _vehicle(sim, actor).control = Control(*control)


@_call
def apply_batch(sim: Simulation, commands: list[Record], tick: bool) -> Record:
    known = {1: destroy_actor, 2: apply_control_to_vehicle, 6: set_actor_transform}
    results = []
    for ((index, fields),) in commands:
        result = answer(
            sim, known[index].__name__ if index in known else f"command {index}", fields
        )
        results.append(result if result[0][0] == 0 and len(result[0]) > 1 else [[1, fields[0]]])
    return results
