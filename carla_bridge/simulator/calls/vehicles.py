"""RPCs for vehicles."""

import math

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.physics.ackermann import Gains, Target
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import Record

_ALL_DOORS = 6


@call
def apply_control_to_vehicle(sim: Simulation, actor: int, control: Record) -> None:
    sim.world.find(Vehicle, actor).apply_control(wire.read(Control, control))
    sim.world.is_waiting_for_control = False


@call
def apply_ackermann_control_to_vehicle(sim: Simulation, actor: int, target: Record) -> None:
    sim.world.find(Vehicle, actor).set_ackermann_target(wire.read(Target, target))
    sim.world.is_waiting_for_control = False


@call
def get_ackermann_controller_settings(sim: Simulation, actor: int) -> Record:
    return wire.write(sim.world.find(Vehicle, actor).ackermann.gains)


@call
def apply_ackermann_controller_settings(sim: Simulation, actor: int, gains: Record) -> None:
    sim.world.find(Vehicle, actor).ackermann.gains = wire.read(Gains, gains)


@call
def get_physics_control(sim: Simulation, actor: int) -> Record:
    return sim.world.find(Vehicle, actor).physics_record(sim.world.origin)


@call
def apply_physics_control(sim: Simulation, actor: int, physics: Record) -> None:
    vehicle = sim.world.find(Vehicle, actor)
    vehicle.set_physics(vehicle.chassis.physics.updated(physics))


@call
def get_telemetry_data(sim: Simulation, actor: int) -> Record:
    vehicle = sim.world.find(Vehicle, actor)
    return vehicle.chassis.telemetry(vehicle.control, vehicle.speed)


@call
def get_wheel_steer_angle(sim: Simulation, actor: int, wheel: int) -> float:
    vehicle = sim.world.find(Vehicle, actor)
    angle = vehicle.control.steer * vehicle.chassis.steering_lock(vehicle.speed)
    return math.degrees(angle) if wheel < 2 and sim.release.reports_wheel_angles else 0.0


@call
def set_vehicle_light_state(sim: Simulation, actor: int, state: Record) -> None:
    sim.world.find(Vehicle, actor).lamps = int(wire.number(state[0], "a light state", 0, 2**32 - 1))


@call
def get_vehicle_light_state(sim: Simulation, actor: int) -> Record:
    return [sim.world.find(Vehicle, actor).lamps]


@call
def get_vehicle_light_states(sim: Simulation) -> list[Record]:
    return [
        [each.id, each.lamps] for each in sim.world.actors.values() if isinstance(each, Vehicle)
    ]


@call
def set_actor_autopilot(sim: Simulation, actor: int, enabled: bool) -> None:
    """Only check that the actor is a vehicle.

    The client's Traffic Manager does the driving, through ordinary controls.
    """
    sim.world.find(Vehicle, actor)


def _doors(vehicle: Vehicle, door: int) -> set[int]:
    chosen = int(wire.number(door, "a door", 0, _ALL_DOORS))
    return set() if not vehicle.model.has_doors else {chosen} - {_ALL_DOORS} or {*range(_ALL_DOORS)}


@call
def open_vehicle_door(sim: Simulation, actor: int, door: int) -> None:
    vehicle = sim.world.find(Vehicle, actor)
    vehicle.open_doors |= _doors(vehicle, door)


@call
def close_vehicle_door(sim: Simulation, actor: int, door: int) -> None:
    vehicle = sim.world.find(Vehicle, actor)
    vehicle.open_doors -= _doors(vehicle, door)
