"""Finds the position of base_link on a vehicle."""

from dataclasses import replace

import carla

from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.common.documents.reading import Warn
from carla_bridge.convert.axes import Placement

USUAL_WHEEL_BASE = 0.6
"""A typical wheel base, as a fraction of the car's length."""


def with_axle_on_ground(
    chassis: Chassis, box: carla.BoundingBox, wheel_base: float, warn: Warn
) -> Chassis:
    """Return the chassis with its rear axle lowered to the ground, as base_link is.

    A vehicle's origin is at ground level. If the server gives no wheel positions, wheel_base is
    used instead, and if that is 0, the wheel base is estimated from the bounding box.
    """
    rear = float(chassis.rear_axle.position[0])
    if not chassis.wheel_base:
        chassis = replace(chassis, wheel_base=wheel_base or USUAL_WHEEL_BASE * 2 * box.extent.x)
        rear = box.location.x - chassis.wheel_base / 2
        if not wheel_base:
            warn(
                "The server gives no wheel positions for the ego, so base_link uses an estimated "
                f"wheel base of {chassis.wheel_base:.2f} m; give the true one as wheel_base"
            )
    return replace(chassis, rear_axle=Placement.from_degrees(rear, 0, 0, 0, 0, 0))
