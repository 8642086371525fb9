"""Converts Autoware's acceleration, tyre angle and gear to pedal and steering inputs."""

import math
from dataclasses import replace
from typing import NamedTuple

from carla_bridge.adapters.ego.pedals import Gear
from carla_bridge.common.bounds import clamp, within
from carla_bridge.common.control.ackermann import ROLL_AWAY_SPEED
from carla_bridge.common.control.car import GRAVITY, Actuation, CarModel, CarState
from carla_bridge.common.control.pedals import STANDSTILL_SPEED, Gains, PedalController

LEARNING_GAIN = 2.5
"""Higher than in a separate node, as no topics add delay between this controller and the car."""
FIRM_BRAKE = 0.6
STEERING_SECONDS = 0.2
"""The time constant of the filter that estimates the steering gain."""
MIN_ANGLE, STEADY_TOLERANCE = 0.005, 0.1
"""The gain is estimated only while the requested angle is above MIN_ANGLE, in radians, and
changes by less than the fraction STEADY_TOLERANCE in a frame."""
MIN_GAIN, MAX_GAIN = 0.1, 1.2
"""The limits of the steering gain, which is the reached angle divided by the requested one."""
MIN_SPEED = 1.0
"""Below this speed, in m/s, the yaw rate says little about the wheels' angle."""
MAX_INCLUDED_SLOPE = math.sin(0.1)
"""Autoware Universe's controller makes up for a pitch of at most 0.1 rad."""


class ControlCommand(NamedTuple):
    """An acceleration and a tyre angle that Autoware has commanded.

    The acceleration is positive in the direction of the gear, and the angle is positive to the
    left.
    """

    acceleration: float
    angle: float

    def without_slope(self, slope: float, gear: Gear) -> "ControlCommand":
        """Return the command without the part that its sender has added to make up for gravity.

        slope is the sine of the car's pitch, and is positive if the car faces uphill.
        """
        direction = {Gear.DRIVE: 1, Gear.REVERSE: -1}.get(gear, 0)
        included = direction * GRAVITY * within(slope, MAX_INCLUDED_SLOPE)
        return self._replace(acceleration=self.acceleration - included)


def virtual_angle(one: float, other: float) -> float:
    """Return the angle of a virtual wheel midway between two that turn about the same point."""
    if one * other <= 0:
        return (one + other) / 2
    return math.atan(2 / (1 / math.tan(one) + 1 / math.tan(other)))


class Actuators:
    """The controller of one car's pedals and steering.

    It learns how the car responds to its inputs, so that no car needs a calibration file.
    """

    def __init__(self, car: CarModel) -> None:
        self.car = car
        self.angle = 0.0
        """The steering angle that the wheels have reached."""
        self._pedals = PedalController(car)
        self._pedals.gains = Gains(learning=LEARNING_GAIN)
        self._steering_gain = 1.0
        """The fraction of the angle requested from the server that the wheels reach."""
        self._requested_angle = 0.0

    def observe(self, asked: float, wheels: float, state: CarState, step: float) -> None:
        """Update the steering angle and the steering gain from one frame.

        asked is the frame's steering input as an angle, and wheels is the measured wheel angle.
        CARLA 0.10 reports the latter as 0, and then the angle is estimated from the yaw rate.
        """
        is_steady = abs(asked) > MIN_ANGLE and abs(
            asked - self._requested_angle
        ) < STEADY_TOLERANCE * abs(asked)
        self._requested_angle, reached, seconds = asked, wheels, STEERING_SECONDS
        if not wheels and abs(state.speed) > MIN_SPEED:
            reached = math.atan(self.car.wheelbase * state.yaw_rate / state.speed)
            seconds *= 5  # The yaw rate lags behind the wheels.
        if is_steady and reached * asked > 0:
            gain = clamp(reached / asked, MIN_GAIN, MAX_GAIN)
            self._steering_gain += (gain - self._steering_gain) * -math.expm1(-step / seconds)
        self.angle = wheels or asked * self._steering_gain

    def act(self, command: ControlCommand, gear: Gear, state: CarState) -> Actuation:
        """Return the inputs for a command. A second call in the same frame does not learn again."""
        angle = within(command.angle / self._steering_gain, self.car.max_steering_angle)
        return replace(self._pedal_inputs(command.acceleration, gear, state), steering_angle=angle)

    def reset_pedals(self) -> None:
        """Reset the pedal controller, for when something else operates the pedals."""
        self._pedals.hold()

    def _pedal_inputs(self, acceleration: float, gear: Gear, state: CarState) -> Actuation:
        reverse = gear is Gear.REVERSE
        speed, is_standing = (
            -state.speed if reverse else state.speed,
            abs(state.speed) < STANDSTILL_SPEED,
        )
        if gear is Gear.NEUTRAL:
            self.reset_pedals()
            return Actuation(brake=clamp(-acceleration / self.car.full_braking, 0.0, 1.0))
        if is_standing and (gear is Gear.PARK or acceleration <= 0):
            return self._pedals.hold(reverse=reverse)
        if gear is Gear.PARK or speed < (-ROLL_AWAY_SPEED if acceleration > 0 else 0):
            self.reset_pedals()
            return Actuation(brake=FIRM_BRAKE, reverse=state.speed < 0)
        return self._pedals.step(acceleration, state, reverse=reverse)
