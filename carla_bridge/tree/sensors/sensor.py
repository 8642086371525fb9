"""The base class of all sensors."""

from functools import cached_property
from typing import Any

from std_msgs.msg import Header

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.outbox.names import filled
from carla_bridge.outbox.routing import VOLATILE, Qos
from carla_bridge.outbox.topic import Topic
from carla_bridge.settings.sensors import SensorOptions
from carla_bridge.tree.sensors.streaming import StreamingActor


class Sensor(StreamingActor):
    """The base class of a sensor type. A subclass overrides advertise and convert.

    The base classes take care of its name, its frame and /tf_static, and run it only while one of
    its topics has a subscriber. docs/extending.md has an example.
    """

    periodic = True
    """Whether each frame waits for its measurement. False for sensors that report only events."""
    history = 0
    """How many measurements to discard after a start or a teleport, because the server computes
    each one from that many earlier ones."""

    def advertise(self) -> None:
        """Create the topics. This also runs in a config check, so it must not call the server."""

    def convert(self, measurement: Any, header: Header) -> None:
        """Convert one measurement, and put the messages into the topics that want them."""

    @cached_property
    def options(self) -> SensorOptions:
        """The options that the config file gives this sensor."""
        return self.sensor_context.rules.options(self.path, self.type_id)

    @property
    def keeps_state(self) -> bool:
        """Whether its data depends on a phase or on random numbers, so that a reset replaces it."""
        return any("stddev" in name and float(text) for name, text in self.attributes.items())

    def topic(self, suffix: str, message_type: Any, qos: Qos = VOLATILE) -> Topic:
        """Advertise a topic below the sensor's name. Its subscribers make the sensor run."""
        outbox = self.context.outbox
        if self.private:
            return Topic(outbox.buffer, None)
        template = self.options.topics.get(suffix or ".", "")
        alias = filled(template, {"parent": self.parent.prefix, "name": self.own_name})
        topic = outbox.topic(self.resources, self.name_of(suffix), message_type, qos, alias=alias)
        self.topics.append(topic)
        return topic

    def pose_of(self, measurement: Any) -> Placement:
        """Return a measurement's pose in the map. On a large map, its own transform is not that."""
        return self.pose_history.in_map(axes.placement(measurement.transform), measurement.frame)


deprecated.forward_old_names(__name__)
