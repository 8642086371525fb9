"""Reports on the world and on the ego's IMU, and answers a service."""

from dataclasses import dataclass

from carla_msgs.srv import GetBlueprints
from std_msgs.msg import String

from carla_bridge.convert import motion, quaternions
from carla_bridge.ego.seat import sensors_of
from carla_bridge.node.bridge_node import BridgeNode, run_bridge
from carla_bridge.parameters import parameter
from carla_bridge.settings import Settings
from carla_bridge.tree.base import Child
from carla_bridge.tree.sensors import Sensor


@dataclass(frozen=True)
class MySettings(Settings):
    greeting: str = parameter("", "What each report begins with")


class Reporter(Child):
    def __init__(self, tree):
        super().__init__(tree)
        self._tree, self._measured_by = tree, ""

    def advertise(self):
        self._reports = self.topic("/report", String)
        self.outlet.outbox.serve(self.resources, "/my_sensors", GetBlueprints, self._list)

    def meet(self, actor):
        if isinstance(actor, Sensor):
            actor.tap(actor.resources, self._on_measurement, lambda: self._reports.is_read)

    def _on_measurement(self, measurement, header):
        self._measured_by = header.frame_id

    def _list(self, request, reply):
        reply.blueprints = [each.type_id for each in sensors_of(self._tree.egos[0])]
        return reply

    def publish(self, frame):
        if self._measured_by and self._reports.readers:
            ego = self._tree.egos[0]
            *_, x, y, z, w = motion.frame_pose(frame.motion(ego.id), ego.frame_offset)
            yaw = quaternions.angles((w, x, y, z))[2]
            words = [self._tree.settings.greeting, self._measured_by, f"{yaw:.2f}"]
            self._reports.put(String(data=" ".join([*words, str(self.outlet.frame is frame)])))


def add_reporter(tree, spawner, playback):
    tree.on_added.append(tree.add(Reporter(tree)).meet)


class MyNode(BridgeNode):
    settings_type = MySettings
    extensions = (add_reporter,)


run_bridge(MyNode, "mine", "A bridge with one more interface.")
