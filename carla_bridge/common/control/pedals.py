"""The controller that turns a target acceleration into throttle and brake."""

import math
from dataclasses import dataclass, replace

from carla_bridge.common.bounds import clamp, within
from carla_bridge.common.control.car import GRAVITY, HOLD, Actuation, CarModel, CarState

STANDSTILL_SPEED = 0.1
"""Below this speed the car may be held, or change direction."""
RESPONSE_SECONDS = 0.25
"""The time constant with which a car is expected to respond to its pedals. The controller does not
treat this lag as an error of its model."""
MAX_CORRECTION = 10.0


@dataclass(frozen=True)
class Gains:
    """The gains of the speed and pedal controllers.

    speed and learning are in 1/s. full_throttle is the acceleration expected at full throttle.
    """

    speed: float = 0.7
    learning: float = 0.8
    full_throttle: float = 5.0


class PedalController:
    """A controller that inverts a rough model of the car, and learns a correction to that model.

    Accelerations are measured along the gear's direction, so reversing needs no special case.
    """

    def __init__(self, car: CarModel) -> None:
        self.car = car
        self.gains = Gains()
        self.correction = 0.0
        self.resistance = 0.0
        self.effort = 0.0
        self._requested = self._expected = 0.0
        self._last: CarState | None = None
        self._output = HOLD

    def hold(self, *, reverse: bool = False) -> Actuation:
        """Return the actuation that holds the car still, and reset the correction.

        A correction that was learnt while braking is of no use for pulling away.
        """
        self.correction = self.effort = self._expected = 0.0
        self._last, self._output = None, replace(HOLD, reverse=reverse)
        return self._output

    def step(self, acceleration: float, state: CarState, *, reverse: bool = False) -> Actuation:
        """Return the pedal positions that give an acceleration."""
        direction = -1 if reverse else 1
        if self._last and reverse == self._output.reverse:
            self._learn(
                direction * (state.speed - self._last.speed), state.seconds - self._last.seconds
            )
        else:
            self.correction = self._expected = 0.0
        self._last, self._requested = state, acceleration
        self.resistance = direction * GRAVITY * state.slope + self.car.drag(state.speed)
        self.effort = acceleration + self.resistance + self.correction
        self._output = Actuation(
            throttle=clamp(self.effort / self.gains.full_throttle, 0.0, 1.0),
            brake=clamp(-self.effort / self.car.full_braking, 0.0, 1.0),
            reverse=reverse,
        )
        return self._output

    def _learn(self, speed_change: float, step: float) -> None:
        self._expected += (self._requested - self._expected) * -math.expm1(-step / RESPONSE_SECONDS)
        missing = self._expected * step - speed_change
        pedal = self._output.throttle if missing > 0 else self._output.brake
        if pedal < 1.0:
            learnt = self.correction + self.gains.learning * missing
            self.correction = within(learnt, MAX_CORRECTION)
