"""A vehicle's control input: pedals, steering and gear."""

from dataclasses import dataclass, replace

from carla_bridge.common.bounds import clamp, within


@dataclass(slots=True)
class Control:
    """The fields of carla.VehicleControl, in wire order.

    It is never modified. It is not frozen only because a frozen dataclass is slow to create.
    """

    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 0.0
    hand_brake: bool = False
    reverse: bool = False
    manual_gear_shift: bool = False
    gear: int = 0

    def limited(self) -> "Control":
        """Return a copy with the pedals and the steering clamped to their ranges."""
        throttle, brake = clamp(self.throttle, 0.0, 1.0), clamp(self.brake, 0.0, 1.0)
        return replace(self, throttle=throttle, steer=within(self.steer, 1.0), brake=brake)
