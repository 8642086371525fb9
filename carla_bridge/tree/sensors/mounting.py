"""Keeps track of where a sensor is mounted, and publishes that on /tf_static."""

import math
import operator
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import carla
from std_msgs.msg import Header
from transforms3d.quaternions import qmult

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import to_transform
from carla_bridge.convert.motion import Motion
from carla_bridge.settings.sensors import SensorRules
from carla_bridge.tree.actor import Actor, SpawnHints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.pseudo.base import provide
from carla_bridge.tree.pseudo.motion import Tf
from carla_bridge.tree.unreal.origin import EngineOrigin, OriginUnknownError

# Snapshots are in single precision, so a pose that is computed from them jitters by this much.
_RELATIVE_JITTER = 1e-6
_JITTER_METRES = 1e-3
_JITTER_RADIANS = 2e-4


class SensorContext(NamedTuple):
    """The objects that a sensor may use besides its own actor."""

    rules: SensorRules
    map: Map
    origin: EngineOrigin
    egos: Sequence[Actor]
    """The egos, whose wheel positions show whether the engine's origin has moved."""


class MountedActor(Actor):
    """The part of a Sensor that tracks its pose on its parent, which any client can change."""

    sends_mount = True
    """False if the user's stack publishes the sensor's transform itself."""
    was_moved = False
    """Whether it has left the pose at which it was spawned."""
    sensor_context: SensorContext
    """The Bridge sets this before advertise, so that a sensor's constructor takes the same
    arguments as any other actor's."""

    def __init__(self, parent: Parent, actor: carla.Actor, hints: SpawnHints) -> None:
        super().__init__(parent, actor, hints)
        self.mount: Placement | None = None
        """The sensor's pose on its parent, or in the map if it has no parent."""
        self._requested_mount: Placement | None = None
        self.resources.callback(self.context.transforms.remove_static, self.frame_id)
        if isinstance(parent, Actor) and not isinstance(parent, MountedActor) and not self.private:
            self.resources.callback(provide(parent, Tf, "tf").release)
        if hints.mount:
            self.move_mount(hints.mount)

    @property
    def publishes(self) -> bool:
        """False for a private sensor. It has no transform, so it can be added during an update."""
        return not self.private

    def publish(self, frame: Frame) -> None:
        """Update /tf_static if the sensor has moved on its parent."""
        if self._requested_mount:
            self._apply_teleport(self._requested_mount)
            return
        own = frame.motion(self.id)
        parent = frame.motion(self.parent.id) if isinstance(self.parent, Actor) else None
        if self.mount is None or not _is_mounted_at(self.mount, own, parent):
            self.move_mount(parent.pose.inverse() @ own.pose if parent else own.pose)

    def teleport(self, pose: Placement) -> None:
        self._requested_mount = pose
        with suppress(OriginUnknownError):  # Then publish tries again in the next frame.
            self._apply_teleport(pose)

    def move_mount(self, mount: Placement) -> None:
        """Record the sensor's pose on its parent, and publish it on /tf_static."""
        self.was_moved |= self.mount is not None and self.sends_mount
        self.mount = mount
        if self.private or not self.sends_mount:
            return
        offset = self.parent.frame_offset if isinstance(self.parent, Actor) else axes.IDENTITY
        frame, parent_frame = self.context.frame, self.parent.frame_id
        header = frame.header(parent_frame) if frame else Header(frame_id=parent_frame)
        pose = offset.inverse() @ mount @ self.frame_offset
        self.context.transforms.put_static(to_transform(pose, header, self.frame_id))

    def _carrier(self) -> Actor:
        """Return the actor at the top of its chain of attachments."""
        carrier: Actor = self
        while isinstance(carrier.parent, Actor):
            carrier = carrier.parent
        return carrier

    def _apply_teleport(self, mount: Placement) -> None:
        """Send a pose on the parent, plus the engine's origin, which the server subtracts."""
        sent = mount
        candidates = (self._carrier(), *self.sensor_context.egos)
        vehicle = next((each for each in candidates if each.type_id.startswith("vehicle.")), None)
        if vehicle and isinstance(self.parent, Actor):
            physics = vehicle.actor.get_physics_control()
            origin = self.sensor_context.origin.near(vehicle.actor, physics)
            sent = Placement(mount.position + origin, mount.orientation)
        self._requested_mount = None
        super().teleport(sent)
        self.move_mount(mount)


def _is_mounted_at(mount: Placement, own: Motion, parent: Motion | None) -> bool:
    """Return True if an actor has this pose on its parent, or in the map if it has none."""
    position, expected = own.position, mount.orientation.tolist()
    if parent:
        position = parent.to_own_axes(*map(operator.sub, position, parent.position))
        expected = qmult(parent.orientation, expected).tolist()
    negative = [-part for part in expected]  # It is the same rotation.
    angle = 2 * min(math.dist(own.orientation, expected), math.dist(own.orientation, negative))
    tolerance = _JITTER_METRES + _RELATIVE_JITTER * math.hypot(*own.position)
    return angle <= _JITTER_RADIANS and math.dist(position, mount.position.tolist()) <= tolerance
