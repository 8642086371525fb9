"""Measures the engine's origin with a GNSS sensor that exists for only a few frames."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Protocol

import carla
from std_msgs.msg import Header

from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.unreal.origin import EngineOrigin
from carla_bridge.tree.unreal.pose_history import PoseHistory

TIMEOUT_FRAMES = 40
"""How many frames to wait for a measurement. A sensor on a dormant vehicle never sends one."""


class _Sensor(Protocol):
    """The part of Sensor that the probe uses. The sensors import this package, not the reverse."""

    id: int
    resources: ExitStack
    pose_history: PoseHistory

    def add_listener(
        self, owner: ExitStack, callback: Callable[[Any, Header], None], wanted: Callable[[], bool]
    ) -> None: ...


class _Spawner(Protocol):
    """The part of Spawner that the probe uses."""

    @property
    def tree(self) -> Any: ...

    def spawn_private_sensor(self, type_id: str, name: str, parent: Actor) -> _Sensor: ...

    def destroy(self, actor_id: int, /) -> object: ...


class OriginProbe(Child):
    """The child of the root that measures the engine's origin when EngineOrigin asks for it."""

    def __init__(self, spawner: _Spawner) -> None:
        super().__init__(spawner.tree)
        self._spawner = spawner
        self._origin: EngineOrigin = spawner.tree.origin
        self._sensor: _Sensor | None = None
        self._deadline_frame = 0

    def publish(self, frame: Frame) -> None:
        origin = self._origin
        origin.begin_frame()
        if self._sensor and (origin.wanted_at is None or frame.number > self._deadline_frame):
            sensor, self._sensor = self._sensor, None
            self._spawner.destroy(sensor.id)
            if origin.wanted_at is not None:
                origin.note(None)
        elif origin.wanted_at is not None and not self._sensor:
            self._deadline_frame = frame.number + TIMEOUT_FRAMES
            self._sensor = self._spawn(origin.wanted_at)
            if not self._sensor:
                origin.note(None)

    def _spawn(self, carrier_id: int) -> _Sensor | None:
        if not (carrier := self._spawner.tree.actors.get(carrier_id)):
            return None
        try:
            sensor = self._spawner.spawn_private_sensor(
                "sensor.other.gnss", "origin_beacon", carrier
            )
        except UserError as error:
            self.log.once(str(error))
            return None
        sensor.add_listener(sensor.resources, self._measure, lambda: bool(self._origin.wanted_at))
        return sensor

    def _measure(self, measurement: carla.GnssMeasurement, header: Header) -> None:
        if self._sensor and (pose := self._sensor.pose_history.pose_in(measurement.frame)):
            self._origin.note(pose.position - axes.vector(measurement.transform.location))
