"""Converts a vehicle_info message to the controllers' model of a car."""

import math

from carla_msgs.msg import CarlaEgoVehicleInfo

from carla_bridge.common.control.car import CarModel

CENTIMETRE = 0.01
MIN_WHEELBASE = 0.5


def to_car(info: CarlaEgoVehicleInfo) -> CarModel:
    """Return the car's model. A value that the server leaves at zero keeps its default."""
    wheels = info.wheels
    wheel_xs = [wheel.position.x for wheel in wheels] or [0.0]
    known = {
        "mass": info.mass,
        "drag_coefficient": info.drag_coefficient,
        "brake_force": sum(
            wheel.max_brake_torque / (wheel.radius * CENTIMETRE) for wheel in wheels if wheel.radius
        ),
        "max_steering_angle": min(filter(None, (w.max_steer_angle for w in wheels)), default=0.0),
        "track": 2 * max((abs(wheel.position.y) for wheel in wheels), default=0.0),
    }
    known = {name: value for name, value in known.items() if 0 < value < math.inf}
    if max(wheel_xs) - min(wheel_xs) > MIN_WHEELBASE:
        known |= {"front_axle": max(wheel_xs), "rear_axle": min(wheel_xs)}
    return CarModel(**known)
