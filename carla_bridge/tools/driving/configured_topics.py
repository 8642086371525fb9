"""Applies the bridge's config file to the topics of a node that talks to the bridge."""

from typing import NamedTuple

from rclpy.qos import QoSProfile

from carla_bridge.common.documents.reading import Warn
from carla_bridge.outbox.names import filled
from carla_bridge.settings.loading import load_rules
from carla_bridge.tools.ros_graph import with_policies


class SensorTopic(NamedTuple):
    """A sensor's topic, as the config's sensors section knows it.

    suffix is "image" for /carla/ego/camera/image, and "." for /carla/ego/lidar.
    """

    ego: str
    sensor_id: str
    type_id: str
    suffix: str = "."

    @property
    def default_name(self) -> str:
        """The topic's name without a config file."""
        return f"/carla/{self.ego}/{self.sensor_id}/{self.suffix}".removesuffix("/.")


class ConfiguredTopics:
    """The names and the QoS that a config file gives to topics. config may be empty."""

    def __init__(self, config: str, warn: Warn) -> None:
        self._routing, self._sensors = load_rules(config, warn)
        self.map_frame = self._routing.frame("map")

    def name(self, topic: str | SensorTopic) -> str:
        """Return the name of a topic, which is given by its default name or by its sensor."""
        if isinstance(topic, str):
            name = self._routing.topic(topic).name
        else:
            options = self._sensors.options(f"{topic.ego}/{topic.sensor_id}", topic.type_id)
            values = {"parent": f"/carla/{topic.ego}", "name": topic.sensor_id}
            alias = filled(options.topics.get(topic.suffix, ""), values)
            name = self._routing.topic(topic.default_name, alias).name
        return "/" + name.replace("~", "carla_ros_bridge").lstrip("/")

    def qos(
        self, topic: str | SensorTopic, usual: QoSProfile | int, bridge_role: str
    ) -> QoSProfile:
        """Return a profile that matches the bridge's "publisher" or "subscription" of a topic."""
        rule = self._routing.topic(topic if isinstance(topic, str) else topic.default_name)
        policies = rule.qos | self._routing.overrides.get((self.name(topic), bridge_role), {})
        return with_policies(usual, policies)
