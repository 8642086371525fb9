"""The bridge node with MORAI's endpoints added."""

from typing import NoReturn, cast

from carla_bridge.adapters.morai.collisions import Collisions
from carla_bridge.adapters.morai.commands import Commands
from carla_bridge.adapters.morai.ego_registry import Fleet
from carla_bridge.adapters.morai.gps import Globe
from carla_bridge.adapters.morai.objects import Objects
from carla_bridge.adapters.morai.scenario.loading import Scenarios
from carla_bridge.adapters.morai.sensor_poses import Mounts
from carla_bridge.adapters.morai.sensor_saving import Saving
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.adapters.morai.status import Status
from carla_bridge.adapters.morai.traffic_lights import Signals
from carla_bridge.node.bridge_node import BridgeNode, run_bridge
from carla_bridge.server.playback import Playback
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.bridge import Bridge


def add_morai(tree: Bridge, spawner: Spawner, playback: Playback) -> None:
    """Give a new tree all of MORAI's topics and services."""
    settings = cast(MoraiSettings, tree.settings)
    fleet = Fleet(settings, tree.map)
    globe, objects = Globe(tree, fleet, settings, tree.map), Objects(tree, fleet)
    tree.on_added.append(fleet.meet)
    for part in (
        globe,
        objects,
        Status(tree, fleet, tree.map, tree.actors),
        Commands(tree, fleet, settings, playback),
        Collisions(tree, fleet, spawner, objects, globe),
        Signals(tree, fleet, tree.server, tree.map, tree.lights),
        Mounts(tree, fleet),
        Saving(tree, fleet, globe, settings.save_folder),
        Scenarios(fleet, settings, spawner, playback),
    ):
        tree.on_added.append(tree.add(part).meet)


class MoraiNode(BridgeNode):
    """Everything that the bridge has, and MORAI's interface beside it."""

    settings_type = MoraiSettings
    extensions = (add_morai,)


def main() -> NoReturn:
    """Run the node."""
    run_bridge(
        MoraiNode, "morai", "The bridge, with MORAI SIM's topics and services beside its own."
    )
