"""Adds the standard simulation services to a bridge node, if their package is installed."""

from carla_bridge.node.components import Extension, Wiring


def add_to_node(components: Wiring) -> Extension | None:
    """Advertise the services, and return the function that connects them to each new tree."""
    try:
        from carla_bridge.adapters.sim_services.resource_folders import Folders
        from carla_bridge.adapters.sim_services.services import Services
        from carla_bridge.adapters.sim_services.simulation_state import Running
        from carla_bridge.adapters.sim_services.world_loading import Worlds
    except ImportError as error:
        if (error.name or "").partition(".")[0] != "simulation_interfaces":
            raise
        return None
    settings, playback = components.plan.settings, components.playback
    folders = Folders(settings.resource_folders)
    state = Running(settings, playback, components.plan.rig.entries, components.rewind_time)
    worlds = Worlds(settings, folders, playback, components.reloads.append)
    services = Services(settings, state, worlds, components.log, components.expect_calls)
    services.advertise(components.outbox, components.resources, folders)
    return lambda tree, spawner, playback: services.meet(spawner)
