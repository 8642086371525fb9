"""The side of a sensor that the SensorManager uses. The author of a new sensor can ignore it."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, ClassVar

import carla
from std_msgs.msg import Header

from carla_bridge.outbox.topic import Topic
from carla_bridge.tree.actor import SpawnHints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors.mounting import MountedActor
from carla_bridge.tree.unreal.pose_history import PoseHistory


class StreamingActor(MountedActor):
    """The part of a Sensor that decides whether it has to run, and passes its data on."""

    backlog = 200
    """How many unconverted measurements are kept before the oldest is dropped."""
    history: int
    """How many measurements to discard after a start or a teleport. Sensor sets the default."""
    miscounted = ""
    """The name of the quantity that Unreal computes wrongly if sensor_tick makes the sensor skip
    frames. It is used in a warning."""
    is_held = False
    """Whether it must not run yet, because it has not been moved to its pose."""
    has_run = False
    """Whether the bridge has ever listened to it."""
    kept_on_reconnect: ClassVar[tuple[str, ...]] = ("has_run", "was_moved")

    def __init__(self, parent: Parent, actor: carla.Actor, hints: SpawnHints) -> None:
        super().__init__(parent, actor, hints)
        self.topics: list[Topic] = []
        self.period = float(self.attributes.get("sensor_tick", 0))
        self.pose_history = PoseHistory(notes_jumps=self.history > 0)
        self._listeners: list[tuple[Callable[[Any, Header], None], Callable[[], bool]]] = []

    @property
    def is_subscribed(self) -> bool:
        """Whether anyone wants its data, so that the server has to produce it."""
        # Every topic is asked, as that also keeps the rate limit of an idle one up to date.
        count = sum(topic.is_subscribed for topic in self.topics)
        return not self.is_held and (count > 0 or any(wanted() for _, wanted in self._listeners))

    @property
    def has_external_code(self) -> bool:
        """Whether a listener or another package's class gets its data."""
        return bool(self._listeners) or not type(self).__module__.startswith(f"{__package__}.")

    def add_listener(
        self, owner: ExitStack, callback: Callable[[Any, Header], None], wanted: Callable[[], bool]
    ) -> None:
        """Run the sensor while wanted() is true, and pass each measurement to a callback."""
        self._listeners.append((callback, wanted))
        owner.callback(self._listeners.remove, (callback, wanted))

    def deliver(self, measurement: Any, header: Header) -> None:
        """Convert a measurement, and pass it to the listeners."""
        self.convert(measurement, header)
        for callback, wanted in list(self._listeners):
            if wanted():
                callback(measurement, header)

    def convert(self, measurement: Any, header: Header) -> None:
        """Convert one measurement into messages. Each type of sensor overrides this."""

    def record_pose(self, frame: Frame) -> None:
        """Add a frame to the pose history. The manager calls this while the sensor runs."""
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
