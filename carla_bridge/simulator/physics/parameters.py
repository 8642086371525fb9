"""A vehicle's physical parameters, in CARLA's structures and units."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.catalogue import Model
from carla_bridge.simulator.pose import ZERO, Array
from carla_bridge.simulator.wire import CallError, Record, Vector

Curve = tuple[tuple[float, float], ...]

DRY_ROAD = 3.5
"""The tire_friction that stands for a friction coefficient of 1: the usual value in CARLA."""

_START_ACCELERATION = {
    "car": 4.2,
    "van": 3.2,
    "truck": 2.6,
    "bus": 2.2,
    "motorcycle": 5.0,
    "bicycle": 1.5,
}
_BRAKING = 8.0
_RATIOS: tuple[float, ...] = (3.0, 2.0, 1.45, 1.1, 0.85)


@dataclass(frozen=True)
class Wheel:
    """The fields of carla.WheelPhysicsControl, in wire order. Lengths are in centimetres."""

    tire_friction: float
    damping_rate: float
    max_steer_angle: float
    radius: float
    max_brake_torque: float
    max_handbrake_torque: float
    lat_stiff_max_load: float
    lat_stiff_value: float
    long_stiff_value: float
    position: Vector = ZERO


@dataclass(frozen=True)
class Gear:
    """The fields of carla.GearPhysicsControl, in wire order.

    down_ratio and up_ratio are the fractions of max_rpm at which the gearbox shifts down and up.
    """

    ratio: float
    down_ratio: float = 0.35
    up_ratio: float = 0.7


@dataclass(frozen=True)
class Physics:
    """The fields of carla.VehiclePhysicsControl, in wire order."""

    torque_curve: Curve
    max_rpm: float
    moi: float
    damping_rate_full_throttle: float
    damping_rate_zero_throttle_clutch_engaged: float
    damping_rate_zero_throttle_clutch_disengaged: float
    use_gear_autobox: bool
    gear_switch_time: float
    clutch_strength: float
    final_ratio: float
    forward_gears: tuple[Gear, ...]
    mass: float
    drag_coefficient: float
    center_of_mass: Vector
    steering_curve: Curve
    wheels: tuple[Wheel, ...]
    use_sweep_wheel_collision: bool

    @staticmethod
    @cache
    def of(model: Model) -> "Physics":
        """Return parameters that give a model the acceleration and braking of its class."""
        ratios, final, max_rpm = _RATIOS, 4.0 if model.wheel_radius < 0.5 else 8.0, 6000.0
        if model.special_type == "electric":
            ratios, final, max_rpm = (1.0,), 9.0, 15000.0
        elif model.base_type == "bicycle":
            ratios, final, max_rpm = (1.0,), 6.0, 1500.0
        radians_per_metre = ratios[0] * final / model.wheel_radius
        torque = _START_ACCELERATION[model.base_type] * model.mass / radians_per_metre
        damping = 0.03 * model.mass / radians_per_metre**2
        brake = _BRAKING * model.mass * model.wheel_radius / 4
        rear = Wheel(
            DRY_ROAD,
            0.25,
            0.0,
            model.wheel_radius * 100,
            brake * 0.85,
            brake * 2,
            3.0,
            20.0,
            3000.0,
        )
        front = replace(
            rear,
            max_steer_angle=70.0,
            max_brake_torque=brake * 1.15,
            max_handbrake_torque=0.0,
            lat_stiff_value=17.0,
        )
        return Physics(
            torque_curve=((0.0, torque), (max_rpm * 0.5, torque), (max_rpm, torque * 0.6)),
            max_rpm=max_rpm,
            moi=1.0,
            damping_rate_full_throttle=damping / 10,
            damping_rate_zero_throttle_clutch_engaged=damping,
            damping_rate_zero_throttle_clutch_disengaged=damping / 10,
            use_gear_autobox=True,
            gear_switch_time=0.2,
            clutch_strength=10.0,
            final_ratio=final,
            forward_gears=tuple(map(Gear, ratios)),
            mass=model.mass,
            drag_coefficient=0.3 if model.base_type == "car" else 0.6,
            center_of_mass=(0.0, 0.0, model.height / 3),
            steering_curve=((0.0, 1.0), (120.0, 1.0)),
            wheels=(front, front, rear, rear),
            use_sweep_wheel_collision=False,
        )

    def updated(self, record: Record) -> "Physics":
        """Return the checked parameters of a client's record. Empty lists keep their old values."""
        given = wire.read(Physics, record)
        lists: Record = [given.forward_gears, given.wheels]
        physics = replace(
            given,
            torque_curve=_curve(given.torque_curve, "torque_curve") or self.torque_curve,
            steering_curve=_curve(given.steering_curve, "steering_curve") or self.steering_curve,
            forward_gears=tuple(wire.read(Gear, each) for each in lists[0]) or self.forward_gears,
            wheels=tuple(wire.read(Wheel, each) for each in lists[1]) or self.wheels,
            center_of_mass=wire.vector(list(given.center_of_mass), "center_of_mass", 100),
        )
        physics._check()
        return physics

    def _check(self) -> None:
        if len(self.wheels) != 4:
            raise CallError(f"a vehicle needs 4 wheels, not {len(self.wheels)}")
        wire.number(self.mass, "mass", 1, 1e6)
        wire.number(self.max_rpm, "max_rpm", 1, 1e6)
        wire.number(self.final_ratio, "final_ratio", 0.01, 1000)
        wire.number(self.drag_coefficient, "drag_coefficient", 0, 100)
        for name in ("damping_rate_full_throttle", "damping_rate_zero_throttle_clutch_engaged"):
            wire.number(getattr(self, name), name, 0)
        for gear in self.forward_gears:
            wire.number(gear.ratio, "a gear's ratio", 0.01, 1000)
        for wheel in self.wheels:
            wire.number(wheel.radius, "a wheel's radius", 1, 1000)
            wire.number(wheel.max_steer_angle, "max_steer_angle", 0, 90)
            wire.number(wheel.lat_stiff_value, "lat_stiff_value", 0.01)
            wire.number(wheel.tire_friction, "tire_friction", 0, 100)
            for name in ("max_brake_torque", "max_handbrake_torque"):
                wire.number(getattr(wheel, name), name, 0)


def _curve(points: Curve, what: str) -> Curve:
    return tuple(sorted((wire.number(x, what), wire.number(y, what, 0)) for x, y in points))


def look_up(curve: Curve, x: float) -> float:
    """Return a curve's value at x, interpolated linearly and constant beyond the ends."""
    x0, y0 = curve[0]
    for x1, y1 in curve:
        if x < x1:
            return y0 if x <= x0 else y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        x0, y0 = x1, y1
    return y0


@cache
def wheel_positions(model: Model) -> Array:
    """Return the points where the wheels touch the ground, in the vehicle's axes.

    Their order is front left, front right, rear left, rear right.
    """
    signs = np.array([(1, -1, 0), (1, 1, 0), (-1, -1, 0), (-1, 1, 0)])
    return np.asarray(signs * (model.wheelbase / 2, model.track / 2, 0.0))


deprecated.forward_old_names(__name__)
