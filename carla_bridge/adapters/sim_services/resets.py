"""Resets what the bridge has spawned to its initial state, and lists what cannot be reset."""

from collections.abc import Iterable, Iterator, Sequence

import carla

from carla_bridge.adapters.sim_services.entity_registry import EntityRegistry, State, is_static
from carla_bridge.convert.axes import Placement
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import Vehicle
from carla_bridge.tree.walker import Walker

MAX_NAMES = 5


def remove_spawned(world: EntityRegistry) -> None:
    """Remove all that was spawned on request, by these services or by the bridge's own."""
    world.spawner.remove([each for each in world.spawner.owned if not each.stays])


def restore_states(world: EntityRegistry) -> None:
    """Put the bridge's entities at their start poses, at rest, with no command or autopilot."""
    starts = _start_poses(world)
    for actor in world.entities.values():
        if pose := starts.get(actor.id):
            for child in actor.descendants():
                child.on_reset()
            world.put(actor, State(pose), first=_stop_commands(actor))


def restore_everything_else(world: EntityRegistry, rig: Iterable[SpawnEntry]) -> None:
    """Respawn the spawn file's deleted objects, and restart the sensors and the traffic lights."""
    world.infos.clear()
    tree, spawner = world.tree, world.spawner
    # Only a newly spawned sensor repeats the original's phase and random numbers.
    with world.context.outbox.keeping_publishers():
        for owned in list(spawner.owned):
            actor = tree.actors.get(owned.id)
            if _has_history(actor):
                spawner.renew(owned)
            elif isinstance(actor, Sensor) and owned.pose and actor.was_moved:
                actor.teleport(owned.pose)
                actor.was_moved = False
    tree.sensors.forget_histories()
    for entry in rig:
        spawner.respawn(entry)
    if tree.settings.ticks:
        for child in tree.descendants():
            child.on_lights_reset()
        tree.server.world.reset_all_traffic_lights()


def unmoved(world: EntityRegistry) -> Iterator[str]:
    """Yield a description of each thing that restore_states leaves unchanged."""
    starts = _start_poses(world)
    others = [it for it in world.entities.values() if it.id not in starts and not is_static(it)]
    if others:
        yield f"vehicles and walkers that the bridge did not spawn ({_names(others)})"
    if overridden := [ego for ego in world.tree.egos if ego.controls.overridden]:
        yield f"the manual override ({_names(overridden)})"


def not_restarted(world: EntityRegistry) -> Iterator[str]:
    """Yield a description of each further thing that a full reset leaves unchanged."""
    tree, ours = world.tree, {each.id for each in world.spawner.owned}
    adopted = [each for each in tree.sensors.queues if each.id not in ours]
    if sensors := [each for each in adopted if _has_history(each)]:
        yield f"the phase and noise of sensors that the bridge did not spawn ({_names(sensors)})"
    if moved := [it for it in adopted if it.was_moved]:
        yield f"the poses of sensors that the bridge did not spawn ({_names(moved)})"
    if tree.lights and not tree.settings.ticks:
        yield "the traffic lights"
    if tree.weather.has_changed:
        tree.weather.has_changed = False
        yield "the weather, which stays as it was last set"


def _start_poses(world: EntityRegistry) -> dict[int, Placement]:
    spawned = {each.id: each.pose for each in world.spawner.owned if each.pose}
    return world.spawner.rig.adopted_poses | spawned


def _stop_commands(actor: Actor) -> list[object]:
    if isinstance(actor, Vehicle):
        # Switching physics off and on recreates it, which resets the gear and the wheels' spin.
        physics = [carla.command.SetSimulatePhysics(actor.id, is_on) for is_on in (False, True)]
        return [*physics, carla.command.ApplyVehicleControl(actor.id, carla.VehicleControl())]
    if isinstance(actor, Walker):
        return [carla.command.ApplyWalkerControl(actor.id, carla.WalkerControl())]
    return []


def _has_history(actor: Actor | None) -> bool:
    """Return True for a sensor whose next measurement depends on the frames so far."""
    if not isinstance(actor, Sensor) or actor.private:
        return False
    return actor.period > 0 or (actor.keeps_state and actor.has_run)


def _names(actors: Sequence[Actor]) -> str:
    more = f" and {len(actors) - MAX_NAMES} more" if len(actors) > MAX_NAMES else ""
    return ", ".join(each.path for each in actors[:MAX_NAMES]) + more
