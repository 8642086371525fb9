"""Pseudo sensors that move their parent, or report on its commands."""

from functools import partial

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped, Twist

from carla_bridge.convert.geometry import InvalidValueError, from_pose, from_vector
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.tree.base import Parent
from carla_bridge.tree.controls import Controls
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.initial_pose import place_on_road
from carla_bridge.tree.map import Map
from carla_bridge.tree.pseudo.base import PseudoSensor


class Control(PseudoSensor):
    """A pseudo actor whose topics teleport its parent and set its velocity."""

    needs_parent = True

    def __init__(self, parent: Parent, name: str, road_map: Map) -> None:
        super().__init__(parent, name)
        self._map = road_map

    def advertise(self) -> None:
        self.subscribe("set_transform", Pose, lambda pose: self.carrier.teleport(from_pose(pose)))
        self.subscribe("set_target_velocity", Twist, self._on_velocity)
        if self.carrier.type_id.startswith("vehicle."):
            self.subscribe(
                "initialpose",
                PoseWithCovarianceStamped,
                partial(place_on_road, self.carrier, self._map),
            )

    def _on_velocity(self, twist: Twist) -> None:
        if any(isinstance(child, Controls) and child.overridden for child in self.carrier.children):
            raise InvalidValueError("the manual override is on")
        actor = self.carrier
        linear, angular = from_vector(twist.linear), from_vector(twist.angular)
        to_map = actor.latest_pose().rotation
        actor.send_commands(*actor.velocity_commands(to_map @ linear, to_map @ angular))


class FirstCommand(PseudoSensor):
    """A pseudo sensor that publishes the stamp of the frame before an ego's first command.

    It publishes nothing until that command arrives, and then repeats the stamp in every frame.
    """

    needs_parent = True

    def advertise(self) -> None:
        self._stamps = self.topic("", Time)

    def publish(self, frame: Frame) -> None:
        for child in self.carrier.children if self._stamps.wanted else ():
            if isinstance(child, Controls) and child.first_answered:
                self._stamps.put(child.first_answered)


class CommandPacing(PseudoSensor):
    """A pseudo sensor that publishes what lock-step knows about the timing of an ego's commands."""

    needs_parent = True

    def advertise(self) -> None:
        self._reports = self.topic("", DiagnosticStatus, LATCHED_LAST)
        self._reported: object = None

    def publish(self, frame: Frame) -> None:
        for pacer in (it.pacer for it in self.carrier.children if isinstance(it, Controls)):
            state = (pacer.pacing, pacer.is_repeatable, int(pacer.silent_seconds * 4))
            if state != self._reported:
                self._reported = state
                values = {
                    "pacing": pacer.pacing.value,
                    "repeatable": str(pacer.is_repeatable).lower(),
                    "silent_seconds": f"{pacer.silent_seconds:.3f}",
                }
                pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
                self._reports.put(
                    DiagnosticStatus(name=self.path, message=pacer.pacing.description, values=pairs)
                )
