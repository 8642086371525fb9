"""Reports on the world, and brakes the egos on request."""

from dataclasses import dataclass

import carla
from std_msgs.msg import Empty, String

from carla_bridge.errors import UserError
from carla_bridge.node.bridge_node import BridgeNode, run_bridge
from carla_bridge.parameters import parameter
from carla_bridge.settings import Settings
from carla_bridge.tree.base import Child
from carla_bridge.tree.pseudo import PSEUDO_TYPES, provide
from carla_bridge.tree.vehicles import EgoVehicle


@dataclass(frozen=True)
class MySettings(Settings):
    greeting: str = parameter("", "What each report begins with")


class Reporter(Child):
    def advertise(self):
        if not self.context.settings.greeting:
            raise UserError("give a greeting")
        self._reports = self.topic("/report", String)
        self.subscribe("/stop", Empty, self._stop)
        self.root.on_added.append(self._equip)

    def _equip(self, actor):
        if isinstance(actor, EgoVehicle):
            provide(actor, PSEUDO_TYPES["sensor.pseudo.objects"], "others")

    def publish(self, frame):
        context = self.context
        words = [context.settings.greeting, context.map_frame, self.root.map.carla_map.name]
        words += [context.world.get_actor(ego.id).type_id for ego in self.root.egos]
        self._reports.put(String(data=" ".join([*words, str(context.frame is frame)])))

    def _stop(self, _):
        brake = carla.VehicleControl(brake=1.0)
        commands = [carla.command.ApplyVehicleControl(ego.id, brake) for ego in self.root.egos]
        self.context.client.apply_batch(commands)


class MyNode(BridgeNode):
    settings_type = MySettings
    extensions = (lambda tree, spawner, playback: tree.add(Reporter(tree)),)


run_bridge(MyNode, "mine", "A bridge with one more interface.")
