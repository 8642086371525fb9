"""The server's Ackermann controller, which sets the pedals and steering to reach a target."""

import math
from dataclasses import dataclass

from carla_bridge.common.bounds import clamp, within
from carla_bridge.simulator.physics.chassis import ROLLING_RESISTANCE, Chassis
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.pose import GRAVITY

_DEFAULT_ACCELERATION, _DEFAULT_BRAKING = 3.0, 8.0
_STANDSTILL_SPEED = 0.1


@dataclass(frozen=True)
class Target:
    """The fields of carla.VehicleAckermannControl, in wire order.

    A steer_speed or jerk of 0 means no limit, and an acceleration of 0 means the default limits.
    """

    steer: float = 0.0
    steer_speed: float = 0.0
    speed: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0


@dataclass(frozen=True)
class Gains:
    """The fields of carla.AckermannControllerSettings, in wire order."""

    speed_kp: float = 2.0
    speed_ki: float = 0.0
    speed_kd: float = 0.0
    accel_kp: float = 0.0
    accel_ki: float = 2.0
    accel_kd: float = 0.0


class _Pid:
    def __init__(self) -> None:
        self._integral = self._error = 0.0

    def run(self, error: float, kp: float, ki: float, kd: float, step: float) -> float:
        self._integral = within(self._integral + ki * error * step, 1.5)
        rate, self._error = (error - self._error) / step, error
        return kp * error + self._integral + kd * rate


class AckermannController:
    """A controller with two PID loops.

    The outer loop turns the speed error into an acceleration. A model of the vehicle gives the
    pedals for that acceleration, and the inner loop corrects the model's error.
    """

    def __init__(self) -> None:
        self.target: Target | None = None
        self.gains = Gains()
        self._speed_loop, self._acceleration_loop = _Pid(), _Pid()
        self._target_acceleration = 0.0
        self._last_speed: float | None = None

    def control(self, chassis: Chassis, speed: float, slope: float, step: float) -> Control:
        """Return the control for the next step. The slope is the sine of the pitch."""
        assert self.target
        target, gains = self.target, self.gains
        steer = self._steer(target, chassis, speed, step)
        if abs(speed) < _STANDSTILL_SPEED and not target.speed:
            self._acceleration_loop, self._target_acceleration, self._last_speed = _Pid(), 0.0, None
            return Control(steer=steer, brake=1.0)
        # The vehicle stops before it reverses. Below, positive means the direction of travel.
        sign = math.copysign(
            1,
            speed
            if abs(speed) >= _STANDSTILL_SPEED and speed * target.speed <= 0
            else target.speed,
        )
        error = sign * (target.speed - speed)
        wanted = self._speed_loop.run(error, gains.speed_kp, gains.speed_ki, gains.speed_kd, step)
        limit = abs(target.acceleration)
        wanted = sign * clamp(wanted, -(limit or _DEFAULT_BRAKING), limit or _DEFAULT_ACCELERATION)
        change = abs(target.jerk) * step or math.inf
        acceleration_error = (
            0.0
            if self._last_speed is None
            else self._target_acceleration - (speed - self._last_speed) / step
        )
        self._target_acceleration = clamp(
            wanted, self._target_acceleration - change, self._target_acceleration + change
        )
        self._last_speed = speed
        trim = self._acceleration_loop.run(
            acceleration_error, gains.accel_kp, gains.accel_ki, gains.accel_kd, step
        )

        acceleration = (
            sign * (self._target_acceleration + trim + GRAVITY * slope)
            + GRAVITY * ROLLING_RESISTANCE
        )
        drivetrain = chassis.drivetrain
        force = (
            chassis.physics.mass * acceleration
            + chassis.drag(speed)
            + drivetrain.forces(0, speed)[1]
        )
        full_force = abs(
            drivetrain.full_throttle_force(speed, max(1, drivetrain.gear) if sign > 0 else -1)
        )
        brakes = chassis.front.brake + chassis.rear.brake
        return Control(
            force / max(full_force, 1), steer, -force / max(brakes, 1), reverse=sign < 0
        ).limited()

    def _steer(self, target: Target, chassis: Chassis, speed: float, step: float) -> float:
        now, change = chassis.front.angle, abs(target.steer_speed) * step or math.inf
        lock = chassis.steering_lock(speed)
        return (
            clamp(clamp(target.steer, now - change, now + change) / lock, -1.0, 1.0)
            if lock
            else 0.0
        )
