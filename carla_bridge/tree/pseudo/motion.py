"""Pseudo sensors that report how their parent moves."""

from geometry_msgs.msg import TransformStamped
from nav_msgs import msg as nav_msgs
from std_msgs.msg import Float32, Header

from carla_bridge.outbox import cdr
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.pseudo.base import PseudoSensor


class Tf(PseudoSensor):
    """A pseudo sensor that publishes the transform from the map to its parent on /tf.

    It publishes nothing for a sensor, whose pose is on /tf_static instead.
    """

    needs_parent = True

    def advertise(self) -> None:
        # The message is reused, because creating its six objects costs more than publishing it.
        header = Header(frame_id=self.map_frame)
        self._message = TransformStamped(header=header, child_frame_id=self.carrier.frame_id)

    def publish(self, frame: Frame) -> None:
        transforms, carrier = self.context.transforms, self.carrier
        is_sensor = carrier.type_id.startswith("sensor.")
        if transforms.has_ground_truth and not is_sensor and transforms.topic.wanted:
            pose = frame.motion(carrier.id).pose_fields(carrier.frame_offset)
            t = self._message.transform.translation
            q = self._message.transform.rotation
            t.x, t.y, t.z, q.x, q.y, q.z, q.w = pose
            self._message.header.stamp = frame.stamp
            transforms.put(self._message)


class Odometry(PseudoSensor):
    """A pseudo sensor that publishes its parent's true pose, and its twist in its own frame."""

    needs_parent = True

    def advertise(self) -> None:
        self._odometry = self.topic("", nav_msgs.Odometry)

    def publish(self, frame: Frame) -> None:
        if self._odometry.wanted:
            carrier, header = self.carrier, frame.header(self.map_frame)
            motion = frame.motion(carrier.id)
            pose = motion.pose_fields(carrier.frame_offset)
            twist = motion.twist_fields(carrier.frame_offset)
            self._odometry.put(cdr.odometry(header, carrier.frame_id, pose, twist))


class Speedometer(PseudoSensor):
    """A pseudo sensor that publishes its parent's signed speed along the forward axis."""

    needs_parent = True

    def advertise(self) -> None:
        self._speeds = self.topic("", Float32)

    def publish(self, frame: Frame) -> None:
        if self._speeds.wanted:
            self._speeds.put(Float32(data=frame.motion(self.carrier.id).forward_speed))
