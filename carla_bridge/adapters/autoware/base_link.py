"""Where base_link is on a vehicle."""

from dataclasses import replace

import carla

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.common.documents.reading import Warn
from carla_bridge.convert.axes import Placement

USUAL_WHEEL_BASE = 0.6
"""As a share of a car's length."""


def with_axle_on_ground(
    chassis: Chassis, box: carla.BoundingBox, wheel_base: float, warn: Warn
) -> Chassis:
    """Lower the rear axle to the ground, on which a vehicle's origin is."""
    rear = float(chassis.rear_axle.position[0])
    if not chassis.wheel_base:
        chassis = replace(chassis, wheel_base=wheel_base or USUAL_WHEEL_BASE * 2 * box.extent.x)
        rear = box.location.x - chassis.wheel_base / 2
        if not wheel_base:
            warn(
                "The server does not place the ego's wheels, so base_link rests on an estimated "
                f"wheel base of {chassis.wheel_base:.2f} m; give the true one as wheel_base"
            )
    return replace(chassis, rear_axle=Placement.from_degrees(rear, 0, 0, 0, 0, 0))
