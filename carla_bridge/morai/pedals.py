"""From a CtrlCmd and a gear to a control for CARLA."""

from dataclasses import dataclass

import carla
from morai_ros2_msgs.msg import CtrlCmd

from carla_bridge.bounds import clamp, within
from carla_bridge.convert.geometry import require_finite
from carla_bridge.morai.conventions import (
    KMH,
    TOP_ACCELERATION,
    TOP_SPEED,
    Gear,
    Longitudinal,
    chosen,
)
from carla_bridge.tree.controls import Control

LEAST_ACCELERATION = 1e-3
"""CARLA reads a limit near zero as no limit at all."""


@dataclass(frozen=True)
class Demand:
    """A command within its ranges. The default lets the vehicle roll."""

    steer: float = 0.0
    """A fraction of full lock, positive to the right in MORAI and in CARLA."""
    throttle: float = 0.0
    brake: float = 0.0
    speed: float | None = None
    """In m/s, in the direction of the gear."""
    acceleration: float | None = None

    @classmethod
    def of(cls, command: CtrlCmd) -> "Demand":
        """Read the fields that a command's type uses."""
        kind = chosen(Longitudinal, command.longl_cmd_type, "longl_cmd_type")
        for name in ("accel", "brake", "front_steer", "rear_steer", "velocity", "acceleration"):
            require_finite(name, getattr(command, name))
        steer = within(command.front_steer, 1.0)
        if kind is Longitudinal.VELOCITY:
            return cls(steer, speed=clamp(command.velocity / KMH, 0.0, TOP_SPEED))
        if kind is Longitudinal.ACCELERATION:
            limit = TOP_ACCELERATION
            return cls(steer, acceleration=within(command.acceleration, limit))
        return cls(steer, clamp(command.accel, 0.0, 1.0), clamp(command.brake, 0.0, 1.0))

    @property
    def holds_speed(self) -> bool:
        """Whether it asks for no acceleration."""
        return self.acceleration is not None and abs(self.acceleration) < LEAST_ACCELERATION

    def control(self, gear: Gear, max_steer: float, held_speed: float) -> Control:
        """Return pedals, or a target for the server's controller, which runs between commands."""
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
