"""The base of all sensors: name, frame, mount and laziness, settled once."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import carla
from std_msgs.msg import Header

from carla_bridge import deprecated
from carla_bridge.convert import axes, motion
from carla_bridge.convert.axes import Numbers, Placement
from carla_bridge.convert.geometry import to_transform
from carla_bridge.convert.motion import Motion
from carla_bridge.outbox.names import filled
from carla_bridge.outbox.routing import VOLATILE, Qos
from carla_bridge.outbox.topic import Topic
from carla_bridge.settings.sensors import SensorOptions, SensorRules
from carla_bridge.tree.actor import Actor, SpawnHints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.pseudo.base import provide
from carla_bridge.tree.pseudo.motion import Tf
from carla_bridge.tree.unreal.origin import EngineOrigin, OriginUnknownError
from carla_bridge.tree.unreal.pose_history import PoseHistory

# Snapshots are in single precision, so a mount worked out from them trembles by this much.
_METRES_PER_METRE = 1e-6
_METRES = 1e-3
_RADIANS = 2e-4


class SensorContext(NamedTuple):
    """What a sensor may know beyond its own actor."""

    rules: SensorRules
    map: Map
    origin: EngineOrigin
    egos: Sequence[Actor]
    """Their wheels show where the origin is."""


class Sensor(Actor):
    """A kind overrides advertise and convert. The SensorManager decides when convert runs."""

    periodic = True
    """Whether a frame waits for it. False for sensors that report only events."""
    backlog = 200
    """How many unconverted measurements are kept."""
    history = 0
    """How many earlier measurements Unreal works each one out from."""
    miscounted = ""
    """What Unreal gets wrong when sensor_tick makes it skip frames."""
    is_held = False
    """Whether it must not run yet, as it is not in its place."""
    sends_mount = True
    """False where the user's stack sends that transform itself."""
    has_run = was_moved = False
    """Whether it has ever been listened to, and whether it has left its first mount."""
    kept_on_reconnect: ClassVar[tuple[str, ...]] = ("has_run", "was_moved")
    sensor_context: SensorContext
    """Given before advertise, so that the constructor of a kind is that of any actor."""

    def __init__(self, parent: Parent, actor: carla.Actor, hints: SpawnHints) -> None:
        super().__init__(parent, actor, hints)
        self.topics: list[Topic] = []
        self._listeners: list[tuple[Callable[[Any, Header], None], Callable[[], bool]]] = []
        self._expected: Numbers | None = None
        self._wished: Placement | None = None
        self.pose_history = PoseHistory(notes_jumps=self.history > 0)
        self.period = float(self.attributes.get("sensor_tick", 0))
        self.mount: Placement | None = None
        """The actor's pose on its parent, or in the map."""
        self.resources.callback(self.context.transforms.unmount, self.frame_id)
        if isinstance(parent, Actor) and not isinstance(parent, Sensor) and not self.private:
            self.resources.callback(provide(parent, Tf, "tf").release)
        if hints.mount:
            self.move_mount(hints.mount)

    @cached_property
    def options(self) -> SensorOptions:
        """What the config file chooses for it."""
        return self.sensor_context.rules.options(self.path, self.type_id)

    @property
    def publishes(self) -> bool:
        """A private one has no mount to follow, so it can also be added during an update."""
        return not self.private

    @property
    def is_subscribed(self) -> bool:
        """Whether the server has to make its data."""
        readers = sum(
            topic.is_subscribed for topic in self.topics
        )  # Asking keeps each rate in time.
        return not self.is_held and (readers > 0 or any(wanted() for _, wanted in self._listeners))

    @property
    def keeps_state(self) -> bool:
        """Whether the server carries a phase or random numbers over between its measurements."""
        return any("stddev" in name and float(text) for name, text in self.attributes.items())

    @property
    def has_external_code(self) -> bool:
        """Whether others' code gets its data, and may ask the client about the same frame."""
        return bool(self._listeners) or not type(self).__module__.startswith(f"{__package__}.")

    def add_listener(
        self, owner: ExitStack, callback: Callable[[Any, Header], None], wanted: Callable[[], bool]
    ) -> None:
        """Run the sensor while wanted says so, and show each measurement to a callback."""
        self._listeners.append((callback, wanted))
        owner.callback(self._listeners.remove, (callback, wanted))

    def deliver(self, measurement: Any, header: Header) -> None:
        """Convert a measurement, and show it to the taps."""
        self.convert(measurement, header)
        for callback, wanted in list(self._listeners):
            if wanted():
                callback(measurement, header)

    def convert(self, measurement: Any, header: Header) -> None:
        """Put one measurement into the topics that want it."""

    def topic(self, suffix: str, message_type: Any, qos: Qos = VOLATILE) -> Topic:
        """Advertise a topic whose readers make the sensor run."""
        template = self.options.topics.get(suffix or ".", "")
        alias = filled(template, {"parent": self.parent.prefix, "name": self.own_name})
        outbox = self.context.outbox
        if self.private:
            return Topic(outbox, None)
        topic = outbox.topic(self.resources, self.name_of(suffix), message_type, qos, alias=alias)
        self.topics.append(topic)
        return topic

    def teleport(self, pose: Placement) -> None:
        self._wished = pose
        with suppress(OriginUnknownError):  # Then publish tries again.
            self._fulfil_wish(pose)

    def pose_of(self, measurement: Any) -> Placement:
        """Return where in the map it measured. The measurement's own pose is not in the map."""
        return self.pose_history.in_map(axes.placement(measurement.transform), measurement.frame)

    def record_pose(self, frame: Frame) -> None:
        """Note where a frame has it. The manager calls this while it runs."""
        carrier = self._carrier()
        if self.id in frame.actors and carrier.id in frame.actors:
            own = frame.motion(self.id)
            self.pose_history.add(frame.number, frame.server_seconds, own, frame.motion(carrier.id))
        if self.miscounted and self.period > frame.step * 1.001:
            self.log.once(
                f"{self.prefix}: with a sensor_tick above the step, CARLA on Unreal gets "
                f"{self.miscounted} wrong; remove sensor_tick, and give the topic a rate in the "
                f"config: topics: {{{self.prefix}: {{rate: {1 / self.period:g}}}}}"
            )

    def move_mount(self, mount: Placement) -> None:
        """Say on /tf_static where the sensor is."""
        self.was_moved |= self.mount is not None and self.sends_mount
        self.mount, self._expected = mount, mount.numbers
        if self.private or not self.sends_mount:
            return
        offset = self.parent.frame_offset if isinstance(self.parent, Actor) else axes.IDENTITY
        frame, parent_frame = self.context.frame, self.parent.frame_id
        header = frame.header(parent_frame) if frame else Header(frame_id=parent_frame)
        pose = offset.inverse() @ mount @ self.frame_offset
        self.context.transforms.mount(to_transform(pose, header, self.frame_id))

    def publish(self, frame: Frame) -> None:
        """Follow the mount, which any client can move."""
        if self._wished:
            self._fulfil_wish(self._wished)
            return
        own = frame.motion(self.id)
        base = frame.motion(self.parent.id) if isinstance(self.parent, Actor) else None
        if self._expected is None or not _is_at(own, base, self._expected):
            self.move_mount(base.pose.inverse() @ own.pose if base else own.pose)

    def _carrier(self) -> Actor:
        carrier: Actor = self
        while isinstance(carrier.parent, Actor):
            carrier = carrier.parent
        return carrier

    def _fulfil_wish(self, mount: Placement) -> None:
        """The server takes its origin off a pose on a parent, as off one in the map."""
        asked, candidates = mount, (self._carrier(), *self.sensor_context.egos)
        vehicle = next((each for each in candidates if each.type_id.startswith("vehicle.")), None)
        if vehicle and isinstance(self.parent, Actor):
            origin = self.sensor_context.origin.near(
                vehicle.actor, vehicle.actor.get_physics_control()
            )
            asked = Placement(mount.position + origin, mount.orientation)
        self._wished = None
        super().teleport(asked)
        self.move_mount(mount)


def _is_at(own: Motion, base: Motion | None, mount: Numbers) -> bool:
    actual = motion.relative(own.numbers, base.numbers) if base else own.numbers
    opposite = [-part for part in mount[3:]]
    turned = 2 * min(math.dist(actual[3:], mount[3:]), math.dist(actual[3:], opposite))
    slack = _METRES + _METRES_PER_METRE * math.hypot(*own.numbers[:3])
    return turned <= _RADIANS and math.dist(actual[:3], mount[:3]) <= slack


deprecated.forward_old_names(__name__)
