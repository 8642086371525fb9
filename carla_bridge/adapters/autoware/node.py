"""The bridge node with Autoware's topics and services added."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import NoReturn, cast

from carla_bridge.adapters.autoware.ego_selector import EgoSelector
from carla_bridge.adapters.autoware.localization import GnssPose, GroundTruthLocalization
from carla_bridge.adapters.autoware.perception import GroundTruthLights, GroundTruthObjects
from carla_bridge.adapters.autoware.sensor_kit import load_rig_with_kit
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.adapters.autoware.vehicle_interface import VehicleInterface
from carla_bridge.common.errors import UserError
from carla_bridge.node.bridge_node import BridgeNode, run_bridge
from carla_bridge.node.components import BridgePlan
from carla_bridge.server.playback import Playback
from carla_bridge.settings import Settings
from carla_bridge.settings.sensors import SensorRules
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.bridge import Bridge

_GNSS = "sensor.other.gnss"


def add_autoware(kit: list[SpawnEntry], tree: Bridge, spawner: Spawner, playback: Playback) -> None:
    """Add Autoware's topics to a new tree."""
    settings = cast(AutowareSettings, tree.settings)
    selector = EgoSelector(settings, kit)
    tree.on_added.append(selector.on_actor_added)
    vehicle = tree.add(VehicleInterface(tree, selector))
    if settings.publish_operation_mode:
        from carla_bridge.adapters.autoware.operation_mode import OperationMode

        tree.add(OperationMode(tree, vehicle))
    tree.add(GnssPose(tree, selector))
    if settings.ground_truth_localization:
        tree.add(GroundTruthLocalization(tree, selector, tree.map))
    if settings.ground_truth_objects:
        tree.add(GroundTruthObjects(tree, selector, tree.object_table, settings.objects_stage))
    if settings.ground_truth_traffic_lights:
        tree.add(GroundTruthLights(tree, tree.lights))


class AutowareNode(BridgeNode):
    """The bridge node that offers Autoware's interface as well as its own."""

    settings_type = AutowareSettings

    def plan(self, settings: Settings) -> BridgePlan:
        settings = cast(AutowareSettings, self._without_needing_pyproj(settings))
        if settings.publish_operation_mode and not find_spec("autoware_adapi_v1_msgs"):
            raise UserError(
                "publish_operation_mode needs the package autoware_adapi_v1_msgs; source your "
                "Autoware workspace first"
            )
        rig, kit = load_rig_with_kit(settings, self.log.warn)
        return BridgePlan(settings, rig, (partial(add_autoware, kit), *self.extensions))

    def _without_needing_pyproj(self, settings: Settings) -> Settings:
        """Return the settings without the shipped GNSS rule if pyproj is not installed.

        The shipped config must start on an installation that lacks this optional package.
        """
        if ("sensors", _GNSS) not in settings.shipped_rules or find_spec("pyproj"):
            return settings
        self.log.warn(
            "The GNSS publishes the server's fixes, which may not agree with the map. For the "
            "map's own projection: pip install pyproj"
        )
        rules = (each for each in settings.sensors.entries if each[0].text != _GNSS)
        return replace(settings, sensors=SensorRules(rules))


def main() -> NoReturn:
    """Run the node."""
    run_bridge(AutowareNode, "autoware", "The bridge, with Autoware's topics beside its own.")
