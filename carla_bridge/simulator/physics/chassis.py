"""A dynamic single-track (bicycle) model, in the plane of the road.

Tyre forces are solved implicitly, as impulses. A tyre's sideways force is its stiffness times its
slip angle. The usual formula for that divides by zero at rest, so it is written as a constraint
whose softness is proportional to the rolling speed. At rest, that becomes rolling without slip.
"""

import math

from carla_bridge.common.bounds import clamp, within
from carla_bridge.simulator.catalogue import Model
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.physics.drivetrain import Drivetrain
from carla_bridge.simulator.physics.parameters import (
    DRY_ROAD,
    Physics,
    Wheel,
    look_up,
)
from carla_bridge.simulator.pose import GRAVITY
from carla_bridge.simulator.wire import Record, Vector

ROLLING_RESISTANCE = 0.012
_AIR_DENSITY = 1.2
_SUBSTEP = 0.01
_ITERATIONS = 3
_ANTI_LOCK = 0.95  # The largest fraction of its grip that a tyre uses for driving or braking.
_REST_THRESHOLD = 1e-4


class _Axle:
    """The two wheels of an axle, modelled as one.

    arm is its distance in front of the centre of mass, and share is its fraction of the weight.
    along and across are the tyre forces of the last substep, from which the next one starts.
    """

    def __init__(self, wheels: tuple[Wheel, ...], arm: float, share: float) -> None:
        self.arm, self.share = arm, share
        self.friction = self.own_friction = sum(it.tire_friction for it in wheels) / 2 / DRY_ROAD
        self.stiffness = sum(wheel.lat_stiff_value for wheel in wheels) / 2
        self.lock = math.radians(sum(wheel.max_steer_angle for wheel in wheels) / 2)
        self.radius = sum(wheel.radius for wheel in wheels) / 200
        self.brake = sum(wheel.max_brake_torque for wheel in wheels) / self.radius
        self.hand_brake = sum(wheel.max_handbrake_torque for wheel in wheels) / self.radius
        self.angle = self.load = self.drive = self.along = self.across = 0.0
        self.min_force = self.max_force = 0.0
        self.cos, self.sin = 1.0, 0.0
        self.rolling = self.sliding = 0.0


class Chassis:
    """The single-track model of one vehicle.

    Its velocities have three parts: forward, to the right, and the yaw rate in rad/s, which is
    positive to the right.
    """

    def __init__(self, model: Model, physics: Physics) -> None:
        self.physics = physics
        self.drivetrain = Drivetrain(physics)
        self.wheelbase = model.wheelbase
        half = model.wheelbase / 2
        self._centre = clamp(physics.center_of_mass[0], -0.9 * half, 0.9 * half)
        front_share = (half + self._centre) / model.wheelbase
        self.front = _Axle(physics.wheels[:2], half - self._centre, front_share)
        self.rear = _Axle(physics.wheels[2:], -half - self._centre, 1 - front_share)
        self._inertia = physics.mass * (model.length**2 + model.width**2) / 12
        self._drag = _AIR_DENSITY / 2 * physics.drag_coefficient * 0.8 * model.width * model.height

    def set_surface(self, friction: float | None) -> None:
        """Override the tire_friction of all tyres. None restores their own."""
        for axle in (self.front, self.rear):
            axle.friction = axle.own_friction if friction is None else friction / DRY_ROAD

    def drag(self, speed: float) -> float:
        """Return the magnitude of the air drag in newtons."""
        return self._drag * speed * speed

    def steering_lock(self, speed: float) -> float:
        """Return the front wheels' angle at full steer, in radians."""
        return self.front.lock * min(1.0, look_up(self.physics.steering_curve, abs(speed) * 3.6))

    def roll(
        self, control: Control, velocity: Vector, gravity: Vector, step: float
    ) -> tuple[Vector, Vector]:
        """Advance by one step, and return the displacement and new velocity of the origin.

        The displacement is x, y and the change of yaw, in the axes that the vehicle had before the
        step. gravity is given in those axes too.
        """
        u, v, r = velocity
        v += r * self._centre
        self.drivetrain.shift(control, u, step)
        self.front.angle = control.steer * self.steering_lock(u)
        self.front.cos, self.front.sin = math.cos(self.front.angle), math.sin(self.front.angle)
        count = math.ceil(step / _SUBSTEP - 1e-6)
        dt, mass = step / count, self.physics.mass
        x, y, yaw = self._centre, 0.0, 0.0
        for _ in range(count):
            cos, sin = math.cos(yaw), math.sin(yaw)
            slowing = 1 / (1 + self._drag * math.hypot(u, v) * dt / mass)
            self._set_limits(control, u, -gravity[2])
            u1 = u * slowing + (gravity[0] * cos + gravity[1] * sin) * dt
            v1 = v * slowing + (gravity[1] * cos - gravity[0] * sin) * dt
            # The vehicle's axes rotate, so express the velocity in the new axes.
            turning_cos, turning_sin = math.cos(r * dt), math.sin(r * dt)
            u1, v1 = u1 * turning_cos + v1 * turning_sin, v1 * turning_cos - u1 * turning_sin
            u1, v1, r1 = self._apply_tyre_forces(u1, v1, r, dt)
            if abs(u1) + abs(v1) + abs(r1) < _REST_THRESHOLD and not control.throttle:
                u1 = v1 = r1 = 0.0
            cos, sin = math.cos(yaw + r * dt / 2), math.sin(yaw + r * dt / 2)
            x += ((u + u1) * cos - (v + v1) * sin) * dt / 2
            y += ((u + u1) * sin + (v + v1) * cos) * dt / 2
            yaw += (r + r1) * dt / 2
            u, v, r = u1, v1, r1
        moved = x - self._centre * math.cos(yaw), y - self._centre * math.sin(yaw), yaw
        return moved, (u, v - r * self._centre, r)

    def _set_limits(self, control: Control, speed: float, gravity: float) -> None:
        """Bound each axle's longitudinal force: the driving force plus or minus the brakes."""
        drive, engine_braking = self.drivetrain.forces(control.throttle, speed)
        for axle in (self.front, self.rear):
            axle.load = self.physics.mass * max(gravity, 0.01) * axle.share
            axle.drive = drive * axle.share
            hand_brake = axle.hand_brake * control.hand_brake
            holding = axle.brake * control.brake + hand_brake
            holding += engine_braking * axle.share + ROLLING_RESISTANCE * axle.load
            grip = axle.friction * axle.load * (0.99 if hand_brake else _ANTI_LOCK)
            axle.min_force = within(axle.drive - holding, grip)
            axle.max_force = within(axle.drive + holding, grip)

    def _apply_tyre_forces(self, u: float, v: float, r: float, dt: float) -> Vector:
        """Return the velocity after the tyres have acted for a substep."""
        linear, angular = dt / self.physics.mass, dt / self._inertia
        for axle in (self.front, self.rear):
            sideways = axle.along * axle.sin + axle.across * axle.cos
            u += (axle.along * axle.cos - axle.across * axle.sin) * linear
            v += sideways * linear
            r += sideways * axle.arm * angular
        for axle in (self.front, self.rear) * _ITERATIONS:
            cos, sin, arm = axle.cos, axle.sin, axle.arm
            axle.rolling = u * cos + (v + r * arm) * sin
            wanted = axle.along - axle.rolling / (linear + (arm * sin) ** 2 * angular)
            change = clamp(wanted, axle.min_force, axle.max_force) - axle.along
            axle.along += change
            u += change * cos * linear
            v += change * sin * linear
            r += change * sin * arm * angular

            axle.sliding = (v + r * arm) * cos - u * sin
            softness = abs(axle.rolling) / (axle.stiffness * axle.load)
            compliance = linear + (arm * cos) ** 2 * angular + softness
            wanted = axle.across - (axle.sliding + softness * axle.across) / compliance
            spare = math.sqrt(max(0.0, (axle.friction * axle.load) ** 2 - axle.along**2))
            change = within(wanted, spare) - axle.across
            axle.across += change
            u -= change * sin * linear
            v += change * cos * linear
            r += change * cos * arm * angular
        return u, v, r

    def telemetry(self, control: Control, speed: float) -> Record:
        """Return the VehicleTelemetryData record."""
        wheels = [
            self._wheel_telemetry(axle) for axle in (self.front, self.front, self.rear, self.rear)
        ]
        engine = [self.drivetrain.rpm(speed), self.drivetrain.gear]
        return [
            speed,
            control.steer,
            control.throttle,
            control.brake,
            *engine,
            self.drag(speed),
            wheels,
        ]

    def _wheel_telemetry(self, axle: _Axle) -> Record:
        slip = math.degrees(math.atan2(axle.sliding, max(abs(axle.rolling), 0.1)))
        resting, load = self.physics.mass * GRAVITY * axle.share, axle.load or math.inf
        return [
            axle.friction * DRY_ROAD,
            slip,
            0.0,  # Wheels neither spin nor lock.
            axle.rolling / axle.radius,
            axle.load / 2,
            axle.load / resting,
            axle.along * axle.radius / 2,
            axle.along / 2,
            axle.across / 2,
            axle.along / load,
            axle.across / load,
        ]
