"""Takes what the bridge has spawned back to its start."""

from collections.abc import Iterable

import carla

from carla_bridge.spawn.entry import Entry
from carla_bridge.standard.world import State, World
from carla_bridge.tree.vehicles import EgoVehicle, Vehicle
from carla_bridge.tree.walker import Walker


def remove_spawned(world: World) -> None:
    """Remove all that was spawned on request, by these services or by the bridge's own."""
    for owned in [each for each in world.spawner.owned if not each.stays]:
        if any(each is owned for each in world.spawner.owned):  # Or it went with its parent.
            world.spawner.destroy(owned.id)


def restore_states(world: World) -> None:
    """Put each entity of ours where it was spawned, at rest and without a command."""
    entities = {actor.id: actor for actor in world.entities.values()}
    for owned in world.spawner.owned:
        if (actor := entities.get(owned.id)) and owned.pose:
            if isinstance(actor, Vehicle):
                # The engine makes a vehicle's physics anew, which forgets its gear and its spin.
                for is_on in (False, True):
                    actor.actor.set_simulate_physics(is_on)
                world.tree.server.send(
                    carla.command.ApplyVehicleControl(actor.id, carla.VehicleControl())
                )
            elif isinstance(actor, Walker):
                world.tree.server.send(
                    carla.command.ApplyWalkerControl(actor.id, carla.WalkerControl())
                )
            if isinstance(actor, EgoVehicle):
                actor.controls.forget_command()
            world.put(actor, State(owned.pose))


def restore_rest(world: World, rig: Iterable[Entry]) -> None:
    """Bring back the spawn file's deleted objects, the usual infos and the lights' first phase."""
    world.infos.clear()
    tree, present = world.tree, {actor.role_name for actor in world.tree.actors.values()}
    for entry in () if tree.settings.spawn_sensors_only else rig:
        if not entry.is_pseudo and entry.id not in present:
            world.spawner.respawn(entry)
    if tree.settings.ticks:
        tree.server.world.reset_all_traffic_lights()
