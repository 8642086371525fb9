"""Adds the standard simulation services to a bridge node, if their package is installed."""

from carla_bridge.node.components import Extension, NodeComponents


def add_to_node(components: NodeComponents) -> Extension | None:
    """Advertise the services, and return the function that connects them to each new tree."""
    try:
        from carla_bridge.adapters.sim_services.resource_folders import ResourceFolders
        from carla_bridge.adapters.sim_services.services import SimulationServices
        from carla_bridge.adapters.sim_services.simulation_state import StateServices
        from carla_bridge.adapters.sim_services.world_loading import WorldServices
    except ImportError as error:
        if (error.name or "").partition(".")[0] != "simulation_interfaces":
            raise
        return None
    settings, playback = components.plan.settings, components.playback
    folders = ResourceFolders(settings.resource_folders)
    state = StateServices(settings, playback, components.plan.rig.entries, components.rewind_time)
    worlds = WorldServices(settings, folders, playback, components.reloads.append)
    services = SimulationServices(settings, state, worlds, components.log, components.expect_calls)
    services.advertise(components.outbox, components.resources, folders)
    return lambda tree, spawner, playback: services.on_new_tree(spawner)
