"""The base of the driving nodes: checked parameters, and topics under one ego's name."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Generic

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.driving.options import Chosen
from carla_bridge.errors import UserError, suggestion
from carla_bridge.log import Log

ROS_PARAMETERS = {"use_sim_time", "start_type_description_service"}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1)
"""A controller that has fallen behind should skip to the present."""


class EgoNode(Node, Generic[Chosen]):
    """Topic names that do not begin with a slash are under /carla/<role_name>/."""

    def __init__(self, name: str, defaults: Chosen) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.log = Log(self.get_logger())
        given = {key: each.value for key, each in self.get_parameters_by_prefix("").items()}
        self.options = defaults.updated(given)
        known = defaults.meanings()
        for key in sorted(given.keys() - known.keys() - ROS_PARAMETERS):
            self.log.warn(f'parameter "{key}" is unknown and ignored{suggestion(key, known)}')
        self._declare_options()
        self.add_on_set_parameters_callback(self._on_parameters)

    def topic(self, name: str) -> str:
        """Return a topic's full name."""
        return name if name.startswith("/") else f"/carla/{self.options.role_name}/{name}"

    def advertise(self, name: str, message_type: Any, qos: QoSProfile | int = 10) -> Any:
        """Return a publisher."""
        return self.create_publisher(message_type, self.topic(name), qos)

    def listen(
        self,
        name: str,
        message_type: Any,
        callback: Callable[[Any], None],
        qos: QoSProfile | int = NEWEST,
        *,
        raw: bool = False,
    ) -> None:
        """Subscribe. The callback refuses a message by raising InvalidValueError."""

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except InvalidValueError as error:
                self.log.throttled(f"{self.topic(name)}: refused: {error}")

        self.create_subscription(message_type, self.topic(name), guarded, qos, raw=raw)

    def _declare_options(self) -> None:
        for each in fields(self.options):
            if self.has_parameter(each.name):
                self.undeclare_parameter(each.name)
            about = ParameterDescriptor(
                description=each.metadata["meaning"],
                read_only=not each.metadata["live"],
                dynamic_typing=True,
            )
            value = getattr(self.options, each.name)
            self.declare_parameter(each.name, value, about, ignore_override=True)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self.options = self.options.updated({each.name: each.value for each in parameters})
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
