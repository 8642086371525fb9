"""The base class of the driving nodes, with validated parameters and topics under an ego's name."""

from collections.abc import Callable
from typing import Any, Generic

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from carla_bridge.common.errors import suggestion
from carla_bridge.common.log import Log
from carla_bridge.common.runtime.dds_profiles import quick_discovery
from carla_bridge.common.runtime.ros_parameters import (
    apply_changes,
    as_parameter_values,
    declare_parameters,
    given_parameters,
)
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tools.driving.configured_topics import ConfiguredTopics, SensorTopic
from carla_bridge.tools.driving.options import OptionsT

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1)
"""Keeps only the latest message, so a controller that has fallen behind skips to the present."""


class EgoNode(Node, Generic[OptionsT]):
    """A node that works for one ego. Its parameters are in the attribute options.

    Topic names that do not begin with a slash are under /carla/<role_name>/. They are default
    names, to which the rules of the bridge's config file are applied.
    """

    def __init__(self, name: str, defaults: OptionsT) -> None:
        with quick_discovery():
            super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.log = Log(self.get_logger())
        values, known = as_parameter_values(given_parameters(self)), defaults.parameters()
        self.options = defaults.updated(values)
        for key in sorted(values.keys() - known.keys()):
            self.log.warn(f'parameter "{key}" is unknown and ignored{suggestion(key, known)}')
        self.topics = ConfiguredTopics(self.options.config, self.log.warn)
        declare_parameters(self, self.options)
        apply_changes(self, self.options, self._on_options)

    def topic(self, name: str | SensorTopic) -> str:
        """Return a topic's absolute name, as the config file has it."""
        return self.topics.name(self._default(name))

    def sensor_topic(self, sensor_id: str, type_id: str, suffix: str = ".") -> SensorTopic:
        """Return a topic of one of the ego's sensors, which a rule for its type can rename."""
        return SensorTopic(self.options.role_name, sensor_id, type_id, suffix)

    def advertise(self, name: str, message_type: Any, qos: QoSProfile | int = 10) -> Any:
        """Create and return a publisher."""
        qos = self.topics.qos(self._default(name), qos, "subscription")
        return self.create_publisher(message_type, self.topic(name), qos)

    def listen(
        self,
        name: str | SensorTopic,
        message_type: Any,
        callback: Callable[[Any], None],
        qos: QoSProfile | int = NEWEST,
        *,
        raw: bool = False,
    ) -> Any:
        """Create and return a subscription.

        The callback can refuse a message by raising InvalidValueError, which is logged.
        """

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except InvalidValueError as error:
                self.log.throttled(f"{self.topic(name)}: refused: {error}")

        qos = self.topics.qos(self._default(name), qos, "publisher")
        return self.create_subscription(message_type, self.topic(name), guarded, qos, raw=raw)

    def _default(self, name: str | SensorTopic) -> str | SensorTopic:
        if isinstance(name, str) and not name.startswith("/"):
            return f"/carla/{self.options.role_name}/{name}"
        return name

    def _on_options(self, options: OptionsT) -> None:
        self.options = options
