"""Measures a vehicle for Autoware's vehicle_info.param.yaml."""

import carla
import yaml

from carla_bridge.adapters.autoware.base_link import with_axle_on_ground
from carla_bridge.adapters.ego.chassis import Chassis
from carla_bridge.common.documents.reading import Warn
from carla_bridge.convert import axes, vehicle

WHEEL_WIDTH = 0.235
"""CARLA reports no wheel width, so this is the value of Autoware's sample vehicle."""


def vehicle_info(actor: carla.Vehicle, wheel_base: float, warn: Warn) -> str:
    """Return the text of vehicle_info.param.yaml. The vehicle must have appeared in a frame."""
    box, wheels = actor.bounding_box, vehicle.to_info(actor, actor.get_physics_control()).wheels
    chassis = with_axle_on_ground(Chassis.of(actor), box, wheel_base, warn)
    (x, y, z), rear = axes.xyz(box.location), float(chassis.rear_axle.position[0])
    sides = [wheel.position.y for wheel in wheels]
    tread = max(sides) - min(sides) or max(2 * box.extent.y - 2 * WHEEL_WIDTH, 0.0)
    measures = {
        "wheel_radius": wheels[-1].radius / 100,
        "wheel_width": WHEEL_WIDTH,
        "wheel_base": chassis.wheel_base,
        "wheel_tread": tread,
        "front_overhang": x + box.extent.x - rear - chassis.wheel_base,
        "rear_overhang": rear - x + box.extent.x,
        "left_overhang": y + box.extent.y - tread / 2,
        "right_overhang": box.extent.y - y - tread / 2,
        "vehicle_height": z + box.extent.z,
        "max_steer_angle": chassis.max_steer,
    }
    rounded = {name: round(value, 3) for name, value in measures.items()}
    return yaml.safe_dump({"/**": {"ros__parameters": rounded}}, sort_keys=False)
