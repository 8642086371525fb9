"""The up-and-down motion of a vehicle's body after a fall."""

import math

from carla_bridge.simulator.pose import GRAVITY

FREQUENCY, DAMPING = 8.0, 0.6
"""In rad/s and as a share of critical damping; a car's body swings about 1.3 times a second."""
SAG = GRAVITY / FREQUENCY**2
"""The wheels hang this far down, and so touch the ground before the body is at its usual height."""
TRAVEL = 0.25

_LONGEST_STEP = 1e-3
_REST_METRES, _REST_SPEED = 2e-4, 1e-3


class Suspension:
    """A spring and a damper that can only push. Heights count from where the body rests."""

    def __init__(self, height: float, speed: float) -> None:
        self.height, self.speed = height, speed

    def advance(self, seconds: float) -> bool:
        """Let time pass, in steps of its own. Tell whether it is still moving."""
        count = math.ceil(seconds / _LONGEST_STEP - 1e-3)
        for _ in range(count):
            push = FREQUENCY**2 * (SAG - self.height) - 2 * DAMPING * FREQUENCY * self.speed
            self.speed += (max(push, 0.0) * (self.height < SAG) - GRAVITY) * seconds / count
            self.height += self.speed * seconds / count
            if self.height < -TRAVEL:
                self.height, self.speed = -TRAVEL, 0.0
        return abs(self.height) > _REST_METRES or abs(self.speed) > _REST_SPEED
