"""A car that rolls along the road surface as its pedals and steering say."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.actor import Actor
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.scene import Scene

WHEELBASE, TRACK, WHEEL_RADIUS, MAX_STEER, MASS = 2.9, 1.6, 0.35, 70.0, 1800.0
DRIVE, BRAKING, GRAVITY = 4.0, 8.0, 9.81


@dataclass(frozen=True)
class Control:
    """carla.VehicleControl, in wire order."""

    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 0.0
    hand_brake: bool = False
    reverse: bool = False
    manual_gear_shift: bool = False
    gear: int = 0


class Vehicle(Actor):
    """A kinematic single-track model."""

    tag = wire.Tag.CAR
    extent = (2.4, 1.08, 0.74)
    control = Control()

    def move(self, scene: Scene, step: float) -> None:
        """Drive for one step."""
        if not self.simulated or self.parent:
            return
        control, before = self.control, self.local
        forward, _, up = before.axes.T
        push = control.throttle * DRIVE * (-1 if control.reverse else 1) - GRAVITY * forward[2]
        speed = float(self.velocity @ forward) + push * step
        braking = BRAKING * max(control.brake, control.hand_brake) * step
        speed = math.copysign(max(0.0, abs(speed) - braking), speed)
        yaw_rate = speed * math.tan(math.radians(control.steer * MAX_STEER)) / WHEELBASE
        heading = math.atan2(forward[1], forward[0]) + yaw_rate * step
        self.local = _on_ground(scene, before.position + forward * speed * step, heading)
        velocity = self.local.axes[:, 0] * speed
        self.acceleration, self.velocity = (velocity - self.velocity) / step, velocity
        self.angular_velocity = up * yaw_rate

    def kind_state(self) -> bytes:
        """Write the control."""
        return wire.VEHICLE_STATE.pack(*astuple(self.control), 30.0, 2, 0, 0, 0)

    def physics(self) -> wire.Record:
        """Write the Physics structure, whose wheels are in centimetres in the world."""
        torque = BRAKING * MASS * WHEEL_RADIUS / 4
        wheels = []
        for ahead, right in ((1, -1), (1, 1), (-1, -1), (-1, 1)):
            hub = Pose(np.array([ahead * WHEELBASE / 2, right * TRACK / 2, WHEEL_RADIUS]))
            position = ((self.pose @ hub).position * 100).tolist()
            steer = MAX_STEER if ahead > 0 else 0.0
            wheels.append([1.0, 0.0, steer, WHEEL_RADIUS * 100, torque, torque, 0, 0, 0, position])
        return [[], 0, 0, 0, 0, 0, True, 0, 0, 1, [], MASS, 0, [0, 0, 0.5], [], wheels, False]


def _on_ground(scene: Scene, position: Array, heading: float) -> Pose:
    ground = scene.ground_below(position + np.array([0.0, 0.0, 1.0]))
    point, up = ground or (position, np.array([0.0, 0.0, 1.0]))
    forward = np.array([math.cos(heading), math.sin(heading), 0.0])
    forward[2] = -(forward @ up) / up[2]
    forward /= np.linalg.norm(forward)
    return Pose(point, np.column_stack([forward, np.cross(up, forward), up]))
