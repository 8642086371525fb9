"""The base of all sensors: name, frame, mount and laziness, settled once."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import carla
from std_msgs.msg import Header

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import to_transform
from carla_bridge.outbox.names import filled
from carla_bridge.outbox.routing import VOLATILE, Qos
from carla_bridge.outbox.topic import Topic
from carla_bridge.settings.sensors import SensorOptions
from carla_bridge.tree.actor import Actor, Hints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.pseudo import provide
from carla_bridge.tree.pseudo.motion import Tf

# Snapshots are in single precision, so a mount worked out from them trembles by this much.
_METRES_PER_METRE = 1e-6
_METRES = 1e-3
_RADIANS = 2e-4


class Sensor(Actor):
    """A kind overrides advertise and convert. The SensorManager decides when convert runs."""

    periodic = True
    """Whether a frame waits for it. False for sensors that report only events."""
    backlog = 200
    """How many unconverted measurements are kept."""

    def __init__(self, parent: Parent, actor: carla.Actor, hints: Hints) -> None:
        super().__init__(parent, actor, hints)
        self.topics: list[Topic] = []
        self._taps: list[tuple[Callable[[Any, Header], None], Callable[[], bool]]] = []
        self._expected: carla.Transform | None = None
        self.mount: Placement | None = None
        """The actor's pose on its parent, or in the map."""
        self.resources.callback(self.context.transforms.unmount, self.frame_id)
        self.context.sensors.register(self)
        if isinstance(parent, Actor) and not isinstance(parent, Sensor) and not self.private:
            self.resources.callback(provide(parent, Tf, "tf").release)
        if hints.mount:
            self.move_mount(hints.mount)

    @cached_property
    def options(self) -> SensorOptions:
        """What the config file chooses for it."""
        return self.context.settings.sensors.options(self.path, self.type_id)

    @property
    def publishes(self) -> bool:
        """A private one has no mount to follow, so it can also be added during an update."""
        return not self.private

    @property
    def is_read(self) -> bool:
        """Whether the server has to make its data."""
        readers = sum(topic.is_read for topic in self.topics)  # Asking keeps each rate in time.
        return readers > 0 or any(wanted() for _, wanted in self._taps)

    def tap(
        self, owner: ExitStack, callback: Callable[[Any, Header], None], wanted: Callable[[], bool]
    ) -> None:
        """Run the sensor while wanted says so, and show each measurement to a callback."""
        self._taps.append((callback, wanted))
        owner.callback(self._taps.remove, (callback, wanted))

    def deliver(self, measurement: Any, header: Header) -> None:
        """Convert a measurement, and show it to the taps."""
        self.convert(measurement, header)
        for callback, wanted in list(self._taps):
            if wanted():
                callback(measurement, header)

    def convert(self, measurement: Any, header: Header) -> None:
        """Put one measurement into the topics that want it."""

    def topic(self, suffix: str, message_type: Any, qos: Qos = VOLATILE) -> Topic:
        """Advertise a topic whose readers make the sensor run."""
        name = self.path.removeprefix(f"{self.parent.path}/")
        template = self.options.topics.get(suffix or ".", "")
        alias = filled(template, {"parent": self.parent.prefix, "name": name})
        outbox = self.context.outbox
        if self.private:
            return Topic(outbox, None)
        topic = outbox.topic(self.resources, self.name_of(suffix), message_type, qos, alias=alias)
        self.topics.append(topic)
        return topic

    def teleport(self, pose: Placement) -> None:
        super().teleport(pose)
        self.move_mount(pose)

    def move_mount(self, mount: Placement) -> None:
        """Say on /tf_static where the sensor is."""
        self.mount, self._expected = mount, axes.carla_transform(mount)
        if self.private:
            return
        offset = self.parent.frame_offset if isinstance(self.parent, Actor) else axes.IDENTITY
        frame, parent_frame = self.context.frame, self.parent.frame_id
        header = frame.header(parent_frame) if frame else Header(frame_id=parent_frame)
        pose = offset.inverse() @ mount @ self.frame_offset
        self.context.transforms.mount(to_transform(pose, header, self.frame_id))

    def publish(self, frame: Frame) -> None:
        """Follow the mount, which any client can move."""
        own = frame.motion(self.id)
        base = frame.motion(self.parent.id) if isinstance(self.parent, Actor) else None
        if self._expected is None or not _is_at(
            own.transform, base and base.transform, self._expected
        ):
            self.move_mount(base.pose.inverse() @ own.pose if base else own.pose)


def _is_at(actual: carla.Transform, base: carla.Transform | None, mount: carla.Transform) -> bool:
    """Compare with the client's own maths, which is far quicker than converting first."""
    place, forward, up = (
        carla.Location(mount.location),
        mount.get_forward_vector(),
        mount.get_up_vector(),
    )
    if base is not None:
        base.transform(place)  # These three change their argument.
        base.transform_vector(forward)
        base.transform_vector(up)
    turned = forward.distance(actual.get_forward_vector()) + up.distance(actual.get_up_vector())
    slack = _METRES + _METRES_PER_METRE * place.length()
    return bool(turned <= _RADIANS and place.distance(actual.location) <= slack)
