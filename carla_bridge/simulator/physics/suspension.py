"""The vertical motion of a vehicle's body when it lands after a fall."""

import math

from carla_bridge.simulator.pose import GRAVITY

FREQUENCY, DAMPING = 8.0, 0.6
"""In rad/s, and as a fraction of critical damping. A car's body oscillates at about 1.3 Hz."""
SAG = GRAVITY / FREQUENCY**2
"""How far unloaded wheels hang down. They touch the ground this far above the rest height."""
TRAVEL = 0.25

_LONGEST_STEP = 1e-3
_REST_METRES, _REST_SPEED = 2e-4, 1e-3


class Suspension:
    """A spring and damper that can only push. Heights are relative to the body's rest height."""

    def __init__(self, height: float, speed: float) -> None:
        self.height, self.speed = height, speed

    def advance(self, seconds: float) -> bool:
        """Advance in small substeps, and return True if the body is still moving."""
        count = math.ceil(seconds / _LONGEST_STEP - 1e-3)
        for _ in range(count):
            push = FREQUENCY**2 * (SAG - self.height) - 2 * DAMPING * FREQUENCY * self.speed
            self.speed += (max(push, 0.0) * (self.height < SAG) - GRAVITY) * seconds / count
            self.height += self.speed * seconds / count
            if self.height < -TRAVEL:
                self.height, self.speed = -TRAVEL, 0.0
        return abs(self.height) > _REST_METRES or abs(self.speed) > _REST_SPEED
