"""The engine and the gearbox."""

import math

from carla_bridge import deprecated
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.physics.parameters import Physics, look_up

_RPM = 60 / math.tau


class Drivetrain:
    """An engine and gearbox, which turn the throttle into a force at the tyres.

    Gear 0 is neutral and -1 is reverse.
    """

    def __init__(self, physics: Physics) -> None:
        self.gear = 0
        self._physics = physics
        self._radius = sum(wheel.radius for wheel in physics.wheels) / 400
        self._shift_seconds_left = 0.0

    def shift(self, control: Control, speed: float, step: float) -> None:
        """Select the gear for this step."""
        physics = self._physics
        self._shift_seconds_left = max(0.0, self._shift_seconds_left - step)
        if control.manual_gear_shift:
            self.gear = max(-1, min(control.gear, len(physics.forward_gears)))
        elif control.reverse:
            self.gear = -1
        elif self.gear < 0 or (self.gear == 0 and control.throttle):
            self.gear = 1
        elif self.gear and physics.use_gear_autobox and not self._shift_seconds_left:
            gear, load = physics.forward_gears[self.gear - 1], self.rpm(speed) / physics.max_rpm
            up = load > gear.up_ratio and self.gear < len(physics.forward_gears)
            if up or (load < gear.down_ratio and self.gear > 1):
                self.gear += 1 if up else -1
                self._shift_seconds_left = max(0.0, physics.gear_switch_time) if up else 0.0

    def rpm(self, speed: float) -> float:
        """Return the engine's speed at a road speed."""
        return abs(speed * self._engine_radians_per_metre(self.gear)) * _RPM

    def full_throttle_force(self, speed: float, gear: int) -> float:
        """Return the driving force at full throttle in a gear. It is negative in reverse."""
        radians_per_metre = self._engine_radians_per_metre(gear)
        rpm = max(0.0, speed * radians_per_metre * _RPM)
        # The rev limiter fades in, because a hard cut-off would oscillate.
        limiter = min(1.0, max(0.0, (1 - rpm / self._physics.max_rpm) * 50))
        return look_up(self._physics.torque_curve, rpm) * limiter * radians_per_metre

    def forces(self, throttle: float, speed: float) -> tuple[float, float]:
        """Return the driving force, and the magnitude of the engine braking force."""
        if self._shift_seconds_left:
            return 0.0, 0.0
        physics = self._physics
        damping = physics.damping_rate_zero_throttle_clutch_engaged * (1 - throttle)
        damping += physics.damping_rate_full_throttle * throttle
        braking = damping * self._engine_radians_per_metre(self.gear) ** 2 * abs(speed)
        return throttle * self.full_throttle_force(speed, self.gear) if throttle else 0.0, braking

    def _engine_radians_per_metre(self, gear: int) -> float:
        """Return how far the engine turns per metre driven. Reverse has first gear's ratio."""
        if not gear:
            return 0.0
        ratio = self._physics.forward_gears[abs(gear) - 1].ratio
        return math.copysign(ratio * self._physics.final_ratio / self._radius, gear)


deprecated.forward_old_names(__name__)
