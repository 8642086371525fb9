"""The controller that turns a target speed and steering angle into pedals and steering."""

import math
from dataclasses import dataclass, replace

from carla_bridge.common.bounds import within
from carla_bridge.common.control.car import Actuation, CarModel, CarState
from carla_bridge.common.control.pedals import STANDSTILL_SPEED, PedalController

MAX_SPEED, MAX_ACCELERATION, MAX_DECELERATION = 50.0, 3.0, 8.0
ROLL_AWAY_SPEED = 1.0
"""A speed in m/s. A car that rolls against its gear faster than this is stopped with the brakes,
and a slower one with the engine."""
STOP_GAIN, FINAL_DECELERATION = 3.0, 0.5
"""While the car stops, its deceleration is STOP_GAIN times its speed, but at least
FINAL_DECELERATION, so that it does come to rest."""


@dataclass(frozen=True)
class DriveCommand:
    """A target speed and steering angle.

    acceleration, jerk and steering_rate are limits on magnitudes, and 0 means no limit.
    """

    speed: float = 0.0
    steering_angle: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0
    steering_rate: float = 0.0


def _approach(value: float, goal: float, rate: float, step: float) -> float:
    return value + within(goal - value, abs(rate) * step) if rate else goal


class AckermannController:
    """A controller that follows a DriveCommand.

    It turns the speed error into an acceleration for the PedalController, and chooses the gear.
    """

    def __init__(self, car: CarModel) -> None:
        self.car = car
        self.pedals = PedalController(car)
        self.target = DriveCommand()
        self.acceleration = 0.0
        self.acceleration_change = 0.0
        self._direction = 0.0
        self._angle = 0.0

    def step(self, drive: DriveCommand, state: CarState, step: float) -> Actuation:
        """Return the actuation for the next time step, which is step seconds long."""
        self.target = drive = replace(
            drive,
            speed=within(drive.speed, MAX_SPEED),
            steering_angle=within(drive.steering_angle, self.car.max_steering_angle),
        )
        self._angle = _approach(self._angle, drive.steering_angle, drive.steering_rate, step)
        self._choose_direction(drive.speed, state.speed)
        reverse, before = self._direction < 0, self.acceleration
        if drive.speed == 0 and abs(state.speed) < STANDSTILL_SPEED:
            self.acceleration = 0.0
            pedals = self.pedals.hold(reverse=reverse)
        else:
            wanted = self._wanted_acceleration(drive, state.speed * self._direction)
            self.acceleration = _approach(self.acceleration, wanted, drive.jerk, step)
            pedals = self.pedals.step(self.acceleration, state, reverse=reverse)
        self.acceleration_change = self.acceleration - before
        return replace(pedals, steering_angle=self._angle)

    def _choose_direction(self, target: float, speed: float) -> None:
        before = self._direction
        if abs(speed) < STANDSTILL_SPEED:
            self._direction = math.copysign(1, target or before)
        elif target * before <= 0 or speed * before < -ROLL_AWAY_SPEED:
            self._direction = math.copysign(1, speed)
        if self._direction != before:
            self.acceleration = 0.0

    def _wanted_acceleration(self, drive: DriveCommand, speed: float) -> float:
        target = max(drive.speed * self._direction, 0.0)
        error = target - speed
        if target:
            size = self.pedals.gains.speed * abs(error)
        else:
            size = max(STOP_GAIN * speed, FINAL_DECELERATION)
        limits = [
            MAX_ACCELERATION if error > 0 else MAX_DECELERATION,
            abs(drive.acceleration) or math.inf,
            # A larger acceleration could not be reduced to 0 before the target speed is reached.
            # Half of the jerk limit is kept in reserve.
            math.sqrt(abs(drive.jerk * error)) if drive.jerk else math.inf,
        ]
        return math.copysign(min(size, *limits), error)
