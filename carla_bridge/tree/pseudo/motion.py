"""Pseudo sensors that report how their parent moves."""

from nav_msgs import msg as nav_msgs
from std_msgs.msg import Float32

from carla_bridge.convert.geometry import to_transform
from carla_bridge.convert.motion import to_odometry
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.pseudo.base import Pseudo


class Tf(Pseudo):
    """The transform from the map to a free actor. A sensor has its mount on /tf_static instead."""

    needs_parent = True

    def publish(self, frame: Frame) -> None:
        context, carrier = self.context, self.carrier
        mounted = carrier.type_id.startswith("sensor.")
        if context.settings.ground_truth_tf and not mounted and context.transforms.topic.wanted:
            header = frame.header(context.map_frame)
            context.transforms.put(
                to_transform(carrier.frame_pose(frame), header, carrier.frame_id)
            )


class Odometry(Pseudo):
    """The true pose, with the twist in the parent's frame."""

    needs_parent = True

    def advertise(self) -> None:
        self._odometry = self.topic("", nav_msgs.Odometry)

    def publish(self, frame: Frame) -> None:
        if self._odometry.wanted:
            carrier, header = self.carrier, frame.header(self.context.map_frame)
            motion = frame.motion(carrier.id)
            self._odometry.put(to_odometry(motion, header, carrier.frame_id, carrier.frame_offset))


class Speedometer(Pseudo):
    """The signed speed along the parent's forward axis."""

    needs_parent = True

    def advertise(self) -> None:
        self._speeds = self.topic("", Float32)

    def publish(self, frame: Frame) -> None:
        if self._speeds.wanted:
            self._speeds.put(Float32(data=frame.motion(self.carrier.id).forward_speed))
