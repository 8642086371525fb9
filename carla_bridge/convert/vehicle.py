"""Converts a vehicle's status, constant properties and commands."""

import math

import carla
import numpy as np
from ackermann_msgs.msg import AckermannDrive
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleInfoWheel,
    CarlaEgoVehicleStatus,
)
from geometry_msgs.msg import Accel
from std_msgs.msg import Header

from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.geometry import require_finite, to_quaternion, to_vector
from carla_bridge.convert.motion import Motion

PEDAL_RANGES = {"throttle": (0.0, 1.0), "steer": (-1.0, 1.0), "brake": (0.0, 1.0)}
_SWITCHES = ("hand_brake", "reverse", "gear", "manual_gear_shift")
_FARTHEST_WHEEL = 100.0  # Metres, as a vehicle may have moved since the last frame.

# Each message field, with its name in CARLA 0.10 where that differs. A missing field becomes 0.
_PHYSICS = {
    "max_rpm": "",
    "moi": "rev_up_moi",
    "damping_rate_full_throttle": "",
    "damping_rate_zero_throttle_clutch_engaged": "",
    "damping_rate_zero_throttle_clutch_disengaged": "",
    "gear_switch_time": "gear_change_time",
    "clutch_strength": "",
    "mass": "",
    "drag_coefficient": "",
}
_WHEEL = {
    "tire_friction": "friction_force_multiplier",
    "damping_rate": "",
    "radius": "wheel_radius",
    "max_brake_torque": "",
    "max_handbrake_torque": "max_hand_brake_torque",
}


def to_status(
    motion: Motion, control: carla.VehicleControl, header: Header
) -> CarlaEgoVehicleStatus:
    """Return a vehicle's status message, in the map's axes."""
    fields = {name: getattr(control, name) for name in (*PEDAL_RANGES, *_SWITCHES)}
    return CarlaEgoVehicleStatus(
        header=header,
        velocity=float(np.linalg.norm(motion.velocity)),
        acceleration=Accel(linear=to_vector(motion.acceleration)),
        orientation=to_quaternion(motion.pose.orientation),
        control=CarlaEgoVehicleControl(**fields),
    )


def from_control(command: CarlaEgoVehicleControl) -> tuple[carla.VehicleControl, list[str]]:
    """Return the command clamped to its ranges, and the names of the fields that were clamped."""
    require_finite("throttle, steer or brake", command.throttle, command.steer, command.brake)
    pedals = {
        name: min(max(getattr(command, name), low), high)
        for name, (low, high) in PEDAL_RANGES.items()
    }
    clamped = [name for name, value in pedals.items() if value != getattr(command, name)]
    switches = {name: getattr(command, name) for name in _SWITCHES}
    return carla.VehicleControl(**pedals, **switches), clamped


def from_ackermann(drive: AckermannDrive) -> carla.VehicleAckermannControl:
    """Convert an Ackermann command, whose steering angle is positive to the left.

    The signs of its steering velocity, acceleration and jerk are ignored.
    """
    limits = (drive.steering_angle_velocity, drive.acceleration, drive.jerk)
    require_finite("an Ackermann command", drive.steering_angle, drive.speed, *limits)
    steer_speed, acceleration, jerk = map(abs, limits)
    steer = axes.mirror_angle(drive.steering_angle)
    return carla.VehicleAckermannControl(steer, steer_speed, drive.speed, acceleration, jerk)


def _read_attribute(source: object, name: str, newer_name: str) -> float:
    """Return an attribute under either of its names, or 0 if there is none."""
    return float(getattr(source, name, getattr(source, newer_name, 0.0)))


def _wheel_position(wheel: carla.WheelPhysicsControl) -> Array:
    # Centimetres from the engine's origin. CARLA 0.10 calls it location and can leave it at zero.
    return axes.vector(wheel.position if hasattr(wheel, "position") else wheel.location) / 100


def has_wheels_nearby(
    vehicle: carla.Vehicle, physics: carla.VehiclePhysicsControl, origin: Array
) -> bool:
    """Return True if the wheels lie near their vehicle, given this origin of the engine.

    Wheels for which the server reports no position are ignored.
    """
    position = axes.vector(vehicle.get_transform().location)
    centres = (_wheel_position(wheel) for wheel in physics.wheels)
    return all(
        math.dist(centre + origin, position) < _FARTHEST_WHEEL for centre in centres if centre.any()
    )


def _to_wheel(
    wheel: carla.WheelPhysicsControl, vehicle: axes.Placement, origin: Array
) -> CarlaEgoVehicleInfoWheel:
    centre = _wheel_position(wheel)
    offset = centre + origin - vehicle.position
    known = centre.any() and math.hypot(*offset) < _FARTHEST_WHEEL
    return CarlaEgoVehicleInfoWheel(
        max_steer_angle=math.radians(wheel.max_steer_angle),
        position=to_vector(offset @ vehicle.rotation if known else np.zeros(3)),
        **{name: _read_attribute(wheel, name, newer) for name, newer in _WHEEL.items()},
    )


def to_info(
    vehicle: carla.Vehicle,
    physics: carla.VehiclePhysicsControl,
    origin: Array = axes.IDENTITY.position,
) -> CarlaEgoVehicleInfo:
    """Return a vehicle's CarlaEgoVehicleInfo.

    physics must have been read at the vehicle's current pose. origin is the engine's origin in the
    map.
    """
    pose = axes.placement(vehicle.get_transform())
    return CarlaEgoVehicleInfo(
        id=vehicle.id,
        type=vehicle.type_id,
        rolename=vehicle.attributes.get("role_name", ""),
        wheels=[_to_wheel(wheel, pose, origin) for wheel in physics.wheels],
        use_gear_autobox=bool(_read_attribute(physics, "use_gear_autobox", "use_automatic_gears")),
        center_of_mass=to_vector(axes.vector(physics.center_of_mass)),
        **{name: _read_attribute(physics, name, newer) for name, newer in _PHYSICS.items()},
    )
