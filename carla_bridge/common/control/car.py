"""The controllers' model of a car, the state that they read and the actuation that they return."""

import math
from dataclasses import dataclass

AIR = 0.5 * 1.2 * 2.2
"""Half the density of air times a car's frontal area, which vehicle_info does not give."""
GRAVITY = 9.81


@dataclass(frozen=True)
class CarModel:
    """A car's constant properties.

    The defaults are those of a sedan. The axles' positions are measured from the car's origin.
    """

    mass: float = 1800.0
    drag_coefficient: float = 0.3
    brake_force: float = 15000.0
    max_steering_angle: float = math.radians(70)
    front_axle: float = 1.45
    rear_axle: float = -1.45
    track: float = 1.6

    @property
    def wheelbase(self) -> float:
        """The distance between the axles."""
        return self.front_axle - self.rear_axle

    @property
    def full_braking(self) -> float:
        """The deceleration per unit of brake pedal, for as long as the tyres grip."""
        return self.brake_force / self.mass

    def drag(self, speed: float) -> float:
        """Return the deceleration that air resistance causes at a speed."""
        return AIR * self.drag_coefficient * speed**2 / self.mass


@dataclass(frozen=True)
class CarState:
    """The state of a car in one frame.

    speed is negative in reverse. slope is the sine of the pitch angle, and is positive with the
    nose up.
    """

    seconds: float
    speed: float
    slope: float = 0.0
    yaw_rate: float = 0.0
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading: float = 0.0


@dataclass(frozen=True)
class Actuation:
    """A controller's output: pedals from 0 to 1, and the front wheels' angle (left is positive)."""

    throttle: float = 0.0
    brake: float = 0.0
    steering_angle: float = 0.0
    reverse: bool = False
    hand_brake: bool = False


HOLD = Actuation(brake=1.0, hand_brake=True)
