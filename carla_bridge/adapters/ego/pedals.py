"""Converts a pedal command and a gear to a control for CARLA."""

from dataclasses import dataclass
from enum import IntEnum

import carla

from carla_bridge.tree.controls import Control

TOP_SPEED = 100.0
"""In m/s. Speeds are clamped to this, and it is the target speed of a positive acceleration."""
MIN_ACCELERATION = 1e-3
"""CARLA treats an acceleration limit near zero as no limit at all."""


class Gear(IntEnum):
    """A position of an automatic gearbox's selector."""

    PARK = 1
    REVERSE = 2
    NEUTRAL = 3
    DRIVE = 4


@dataclass(frozen=True)
class PedalCommand:
    """A steering command with pedals, a speed or an acceleration, all within their ranges.

    The default lets the vehicle roll.
    """

    steer: float = 0.0
    """A fraction of full lock, positive to the right, as in CARLA."""
    throttle: float = 0.0
    brake: float = 0.0
    speed: float | None = None
    """In m/s, in the direction of the gear."""
    acceleration: float | None = None

    @property
    def holds_speed(self) -> bool:
        """True if the command is an acceleration of about zero."""
        return self.acceleration is not None and abs(self.acceleration) < MIN_ACCELERATION

    def control(self, gear: Gear, max_steer: float, held_speed: float) -> Control:
        """Return pedal inputs, or a target for the server's Ackermann controller.

        That controller keeps running between commands. held_speed is its target if the command is
        an acceleration of zero.
        """
        driven = gear in (Gear.DRIVE, Gear.REVERSE)
        if not driven or (self.speed is None and self.acceleration is None):
            return carla.VehicleControl(
                throttle=self.throttle if driven else 0.0,
                steer=self.steer,
                brake=self.brake,
                hand_brake=gear is Gear.PARK,
                reverse=gear is Gear.REVERSE,
                manual_gear_shift=not driven,
            )
        if self.acceleration is None:
            speed, limit = self.speed or 0.0, 0.0
        elif self.holds_speed:
            speed, limit = held_speed, 0.0
        else:
            speed, limit = TOP_SPEED if self.acceleration > 0 else 0.0, abs(self.acceleration)
        return carla.VehicleAckermannControl(
            steer=self.steer * max_steer,
            speed=-speed if gear is Gear.REVERSE else speed,
            acceleration=limit,
        )
