"""The controller that turns a speed and a yaw rate into an Ackermann command."""

import math

from carla_bridge.common.bounds import within
from carla_bridge.common.control.ackermann import DriveCommand
from carla_bridge.common.control.car import CarModel, CarState

MEASURABLE_SPEED = 0.5
TRIM_GAIN = 1.0
MAX_TRIM = 0.5


class TwistController:
    """A controller that steers along the curvature of a twist.

    An integrated trim angle makes up for what tyre slip and the steering geometry lose.
    """

    def __init__(self, car: CarModel) -> None:
        self._car = car
        self._trim = 0.0

    def step(self, speed: float, yaw_rate: float, state: CarState, step: float) -> DriveCommand:
        """Return the command for the next time step.

        A car cannot turn on the spot, so a speed of 0 stops it whatever the yaw rate.
        """
        if speed == 0:
            self._trim = 0.0
            return DriveCommand()
        angle = within(self._angle_for(speed, yaw_rate), self._car.max_steering_angle)
        if state.speed * math.copysign(1, speed) > MEASURABLE_SPEED:
            error = angle - self._angle_for(state.speed, state.yaw_rate)
            self._trim += TRIM_GAIN * error * step
        # The losses grow with the angle, so the trim must shrink as the wheels straighten.
        self._trim = within(self._trim, min(MAX_TRIM, 2 * abs(angle)))
        return DriveCommand(speed=speed, steering_angle=angle + self._trim)

    def _angle_for(self, speed: float, yaw_rate: float) -> float:
        return math.atan(self._car.wheelbase * yaw_rate / speed)
