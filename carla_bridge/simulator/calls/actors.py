"""RPCs that apply to any actor, and those for walkers."""

import numpy as np

from carla_bridge.simulator import blueprints, wire
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.actors.body import MAX_SPEED, Body
from carla_bridge.simulator.actors.walker import Walker, WalkerControl
from carla_bridge.simulator.calls.table import call
from carla_bridge.simulator.pose import Array, Pose, as_vector
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.wire import CallError, Record

_MAX_ATTACHMENT_DEPTH = 32


@call
def get_actor_definitions(sim: Simulation) -> list[Record]:
    is_ue5 = sim.release.has_ue5_blueprints
    return blueprints.definitions(blueprints.UE5_BLUEPRINTS if is_ue5 else blueprints.BLUEPRINTS)


@call
def get_spectator(sim: Simulation) -> Record:
    return sim.world.spectator.record()


@call
def get_actors_by_id(sim: Simulation, ids: list[int]) -> list[Record]:
    world = sim.world
    return [world.actors[each].record() for each in dict.fromkeys(ids) if each in world.actors]


@call
def get_actor_bounding_box(sim: Simulation, actor: int) -> Record:
    """Return an actor's bounding box.

    As in CARLA, a destroyed actor has an empty box. An error would abort a Traffic Manager.
    """
    found = sim.world.actors.get(actor)
    return found.box.to_wire(actor) if found else Actor.box.to_wire()


call(get_actor_bounding_box, "get_traffic_sign_trigger_volume")


def spawn(sim: Simulation, description: Record, transform: Record, parent_id: int | None) -> Actor:
    """Create an actor from a client's description of it."""
    _, type_id, attributes = description
    parent = ancestor = None if parent_id is None else sim.world.actor(parent_id)
    for _ in range(_MAX_ATTACHMENT_DEPTH):
        ancestor = ancestor and ancestor.parent
    if ancestor:
        raise CallError(f"attachments may be at most {_MAX_ATTACHMENT_DEPTH} deep")
    given = {name: value for name, _, value in attributes}
    return sim.world.spawn(type_id, given, Pose.from_wire(transform), parent)


@call
def spawn_actor(sim: Simulation, description: Record, transform: Record) -> Record:
    return spawn(sim, description, transform, None).record()


@call
def spawn_actor_with_parent(
    sim: Simulation, description: Record, transform: Record, parent: int, *attachment: object
) -> Record:
    return spawn(sim, description, transform, parent).record()


@call
def destroy_actor(sim: Simulation, actor: int) -> bool:
    sim.world.destroy(sim.world.actor(actor))
    return True


@call
def set_actor_transform(sim: Simulation, actor: int, transform: Record) -> None:
    moved, pose = sim.world.actor(actor), Pose.from_wire(transform)
    # Like CARLA, subtract the world's origin even from a pose that is relative to a parent.
    moved.teleport(pose.shifted(-sim.world.origin) if moved.parent else pose)


@call
def set_actor_location(sim: Simulation, actor: int, location: Record) -> None:
    set_actor_transform(sim, actor, [location, sim.world.actor(actor).local.angles])


@call
def set_actor_target_velocity(sim: Simulation, actor: int, velocity: Record) -> None:
    sim.world.actor(actor).set_motion(velocity=wire.vector(velocity, "a velocity"))


@call
def set_actor_target_angular_velocity(sim: Simulation, actor: int, degrees: Record) -> None:
    angular_velocity = np.radians(wire.vector(degrees, "an angular velocity"))
    sim.world.actor(actor).set_motion(spin=as_vector(angular_velocity))


@call
def enable_actor_constant_velocity(sim: Simulation, actor: int, velocity: Record) -> None:
    body = sim.world.find(Body, actor)
    body.constant_velocity, body.in_traffic = wire.vector(velocity, "a velocity", MAX_SPEED), False


@call
def disable_actor_constant_velocity(sim: Simulation, actor: int) -> None:
    sim.world.find(Body, actor).constant_velocity = None


def _array(vector: Record, what: str) -> Array:
    return np.array(wire.vector(vector, what))


@call
def add_actor_impulse(sim: Simulation, actor: int, impulse: Record) -> None:
    sim.world.find(Body, actor).apply_impulse(_array(impulse, "an impulse"))


@call
def add_actor_force(sim: Simulation, actor: int, force: Record) -> None:
    sim.world.find(Body, actor).apply_impulse(_array(force, "a force") * sim.settings.step)


@call
def add_actor_angular_impulse(sim: Simulation, actor: int, impulse: Record) -> None:
    sim.world.find(Body, actor).apply_angular_impulse(
        np.radians(_array(impulse, "an angular impulse"))
    )


@call
def add_actor_torque(sim: Simulation, actor: int, torque: Record) -> None:
    sim.world.find(Body, actor).apply_angular_impulse(
        np.radians(_array(torque, "a torque")) * sim.settings.step
    )


@call
def set_actor_simulate_physics(sim: Simulation, actor: int, enabled: bool) -> None:
    if isinstance(body := sim.world.actor(actor), Body):
        body.simulate(bool(enabled))


@call
def set_actor_collisions(sim: Simulation, actor: int, enabled: bool) -> None:
    if isinstance(body := sim.world.actor(actor), Body):
        body.collides = bool(enabled) and body.can_collide


@call
def set_actor_enable_gravity(sim: Simulation, actor: int, enabled: bool) -> None:
    if isinstance(body := sim.world.actor(actor), Body):
        body.has_gravity = bool(enabled)


@call
def apply_control_to_walker(sim: Simulation, actor: int, control: Record) -> None:
    sim.world.find(Walker, actor).apply_control(wire.read(WalkerControl, control))


@call
def set_walker_state(sim: Simulation, actor: int, transform: Record, speed: float) -> None:
    """Move a walker for the client's walker AI. The transform is that of the walker's feet."""
    walker, feet = sim.world.find(Walker, actor), Pose.from_wire(transform)
    if not walker.is_alive:
        raise CallError(f"walker {actor} is dead")
    sim.world.pedestrians.move_for_client(walker, feet, wire.number(speed, "speed", 0, MAX_SPEED))


@call
def set_actor_dead(sim: Simulation, actor: int) -> None:
    sim.world.find(Walker, actor).die()
