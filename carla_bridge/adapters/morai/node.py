"""The bridge node with MORAI's topics and services added."""

from typing import NoReturn, cast

from carla_bridge.adapters.morai.collisions import Collisions
from carla_bridge.adapters.morai.commands import Commands
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.gps import Gps
from carla_bridge.adapters.morai.objects import Objects
from carla_bridge.adapters.morai.scenario.loading import ScenarioLoader
from carla_bridge.adapters.morai.sensor_poses import SensorPoses
from carla_bridge.adapters.morai.sensor_saving import SensorSaver
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.adapters.morai.status import Status
from carla_bridge.adapters.morai.traffic_lights import TrafficLightEndpoints
from carla_bridge.node.bridge_node import BridgeNode, run_bridge
from carla_bridge.server.playback import Playback
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.bridge import Bridge


def add_morai(tree: Bridge, spawner: Spawner, playback: Playback) -> None:
    """Add all of MORAI's topics and services to a new tree."""
    settings = cast(MoraiSettings, tree.settings)
    egos = EgoRegistry(settings, tree.map)
    gps, objects = Gps(tree, egos, settings, tree.map), Objects(tree, egos)
    tree.on_added.append(egos.on_actor_added)
    for group in (
        gps,
        objects,
        Status(tree, egos, tree.map, tree.actors),
        Commands(tree, egos, settings, playback),
        Collisions(tree, egos, spawner, objects, gps),
        TrafficLightEndpoints(tree, egos, tree.server, tree.map, tree.lights),
        SensorPoses(tree, egos),
        SensorSaver(tree, egos, gps, settings.save_folder),
        ScenarioLoader(egos, settings, spawner, playback),
    ):
        tree.on_added.append(tree.add(group).on_actor_added)


class MoraiNode(BridgeNode):
    """The bridge node that offers MORAI's interface as well as its own."""

    settings_type = MoraiSettings
    extensions = (add_morai,)


def main() -> NoReturn:
    """Run the node."""
    run_bridge(
        MoraiNode, "morai", "The bridge, with MORAI SIM's topics and services beside its own."
    )
