"""Moves a scenario's vehicles and pedestrians. They ignore traffic, so runs are repeatable."""

import math
from collections.abc import Sequence
from typing import ClassVar

import carla
import numpy as np

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.adapters.morai.scenario.reading import MotionScript
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.opendrive import queries
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.vehicles import Vehicle

LOOK_AHEAD_METRES, LOOK_AHEAD_SECONDS = 4.0, 0.5


class ScriptedActor(Child):
    """The base class of the children that move an actor, once the first ego has come near it."""

    kept_on_reconnect: ClassVar[tuple[str, ...]] = ("_started",)

    def __init__(self, carrier: Actor, script: MotionScript, egos: Sequence[Actor]) -> None:
        super().__init__(carrier)
        self.carrier, self.script, self._egos = carrier, script, egos
        self._started = not script.active_distance

    def publish(self, frame: Frame) -> None:
        pose = frame.motion(self.carrier.id).pose
        self._started = self._started or any(
            math.dist(frame.motion(ego.id).pose.position, pose.position)
            <= self.script.active_distance
            for ego in self._egos[:1]
            if ego.id in frame.actors
        )
        if self._started:
            self.move(pose)

    def on_reset(self) -> None:
        self._started = not self.script.active_distance

    def move(self, pose: Placement) -> None:
        """Send the control for the next frame."""


class LaneFollower(ScriptedActor):
    """A script that drives a vehicle along its lane by pure pursuit.

    The vehicle goes straight on at forks, and stops where the road ends.
    """

    def __init__(
        self, car: Vehicle, script: MotionScript, egos: Sequence[Actor], road_map: Map
    ) -> None:
        super().__init__(car, script, egos)
        self._origin, self._map = car.origin, road_map
        self._chassis: Chassis | None = None
        self._lane: carla.Waypoint | None = None

    def on_reset(self) -> None:
        super().on_reset()
        self._lane = None

    def move(self, pose: Placement) -> None:
        actor = self.carrier.actor
        self._chassis = self._chassis or Chassis.of(actor, self._origin)
        axle = pose @ self._chassis.rear_axle
        look_ahead = LOOK_AHEAD_METRES + LOOK_AHEAD_SECONDS * self.script.speed
        target = self._target(axle.position, look_ahead)
        if target is None:
            self._drive(steer=0.0, speed=0.0)
            return
        ahead, left, _ = (target - axle.position) @ axle.rotation
        wheel_base = self._chassis.wheel_base or self.carrier.box.extent.x
        steer = axes.mirror_angle(math.atan2(2 * wheel_base * left, ahead**2 + left**2))
        self._drive(steer, self.script.speed)

    def _drive(self, steer: float, speed: float) -> None:
        control = carla.VehicleAckermannControl(steer=steer, speed=speed)
        command = carla.command.ApplyVehicleAckermannControl(self.carrier.id, control)
        self.carrier.send_commands(command)

    def _target(self, position: Array, look_ahead: float) -> Array | None:
        # The last waypoint is reused, as in a junction the nearest lane can be a crossing one.
        self._lane = self._lane or queries.nearest(self._map.carla_map, position)
        if self._lane is None:
            return None
        for lane in (self._lane, *queries.ahead(self._lane, 2 * look_ahead)):
            self._lane, point = lane, axes.vector(lane.transform.location)
            if math.dist(point, position) >= look_ahead:
                return point
        return None


class ScriptedPedestrian(ScriptedActor):
    """A script that moves a walker straight ahead for a distance, then stops or turns it back."""

    kept_on_reconnect = ("_started", "_leg")

    _leg: tuple[Array, Array] | None = None
    """The start position and the direction of the current walk."""

    def on_reset(self) -> None:
        super().on_reset()
        self._leg = None

    def move(self, pose: Placement) -> None:
        if self._leg is None:
            self._walk(pose.position, pose.rotation[:, 0])
        elif 0 < self.script.moving_distance <= (pose.position - self._leg[0]) @ self._leg[1]:
            end = self._leg[0] + self._leg[1] * self.script.moving_distance
            self._walk(end, -self._leg[1] if self.script.loop else np.zeros(3))

    def _walk(self, start: Array, direction: Array) -> None:
        self._leg = (start, direction)
        speed = self.script.speed if direction.any() else 0.0
        control = carla.WalkerControl(axes.carla_vector(direction), speed)
        self.carrier.send_commands(carla.command.ApplyWalkerControl(self.carrier.id, control))
