"""What a driver does to a vehicle."""

from dataclasses import dataclass, replace

from carla_bridge.common.bounds import clamp, within


@dataclass(slots=True)
class Control:
    """carla.VehicleControl, in wire order. Never changed, but a frozen one is slow to make."""

    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 0.0
    hand_brake: bool = False
    reverse: bool = False
    manual_gear_shift: bool = False
    gear: int = 0

    def limited(self) -> "Control":
        """Return it with the pedals and the steering within their travel."""
        throttle, brake = clamp(self.throttle, 0.0, 1.0), clamp(self.brake, 0.0, 1.0)
        return replace(self, throttle=throttle, steer=within(self.steer, 1.0), brake=brake)
