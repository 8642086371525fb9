"""The apply_batch RPC, which runs many commands in one call."""

import logging
from collections.abc import Callable

from carla_bridge.simulator.calls import actors, lights, no_ops, vehicles
from carla_bridge.simulator.calls.table import call, failure
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import CallError, Record

_SPAWN = 0
_UNSUPPORTED = {20: "ConsoleCommand"}
_COMMANDS: dict[int, Callable[..., object]] = {
    1: actors.destroy_actor,
    2: vehicles.apply_control_to_vehicle,
    3: vehicles.apply_ackermann_control_to_vehicle,
    4: actors.apply_control_to_walker,
    5: vehicles.apply_physics_control,
    6: actors.set_actor_transform,
    7: actors.set_walker_state,
    8: actors.set_actor_target_velocity,
    9: actors.set_actor_target_angular_velocity,
    10: actors.add_actor_impulse,
    11: actors.add_actor_force,
    12: actors.add_actor_angular_impulse,
    13: actors.add_actor_torque,
    14: actors.set_actor_simulate_physics,
    15: actors.set_actor_enable_gravity,
    16: vehicles.set_actor_autopilot,
    17: no_ops.ignore,
    18: lambda sim, actor, bits: vehicles.set_vehicle_light_state(sim, actor, [bits]),
    19: actors.set_actor_location,
    21: lights.set_traffic_light_state,
}

log = logging.getLogger(__name__)


@call
def apply_batch(sim: Simulation, commands: list[Record], tick: bool) -> list[Record]:
    results = [_result(sim, index, fields) for ((index, fields),) in commands]
    if tick:
        sim.request_tick()
    return results


def _result(sim: Simulation, index: int, fields: Record) -> Record:
    try:
        return [[1, _spawn(sim, *fields) if index == _SPAWN else _apply(sim, index, fields)]]
    except CallError as error:
        return failure(error)


def _apply(sim: Simulation, index: int, fields: Record) -> int:
    if index not in _COMMANDS:
        name = _UNSUPPORTED.get(index, index)
        raise CallError(f"the embedded simulator does not support the command {name}")
    _COMMANDS[index](sim, *fields)
    return int(fields[0])


def _spawn(
    sim: Simulation, description: Record, transform: Record, parent: Record, *rest: Record
) -> int:
    actor = actors.spawn(sim, description, transform, parent[1] if parent[0] else None)
    # As in CARLA, the spawn counts as successful even if the commands that follow it fail.
    for ((index, fields),) in rest[-1]:
        if index != _SPAWN:
            fields = [actor.id, *fields[1:]]
        elif fields[2][0] and fields[2][1] not in sim.world.actors:
            # CARLA does not replace FutureActor here, and looks for the parent after spawning.
            log.warning("A SpawnActor inside then() has no such parent, and stays unattached")
            fields = [*fields[:2], [False], *fields[3:]]
        _result(sim, index, fields)
    return actor.id
