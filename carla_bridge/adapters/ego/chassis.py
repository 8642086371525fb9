"""Locates a vehicle's axles. Stacks measure from the rear axle, CARLA from the actor's origin."""

from dataclasses import dataclass

import carla
import numpy as np

from carla_bridge.convert import axes, vehicle
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import from_vector
from carla_bridge.tree.unreal.origin import EngineOrigin


@dataclass(frozen=True)
class Chassis:
    """A vehicle's rear axle pose, wheel base and maximum steering angle.

    If the server gives no wheel positions, the rear axle is at the actor's origin and the wheel
    base is 0.
    """

    rear_axle: Placement
    wheel_base: float
    max_steer: float
    """In radians."""

    @classmethod
    def of(cls, actor: carla.Vehicle, origin: EngineOrigin | None = None) -> "Chassis":
        """Measure a vehicle that has not been moved since the last frame."""
        physics = actor.get_physics_control()
        position = origin.near(actor, physics) if origin else axes.IDENTITY.position
        wheels = vehicle.to_info(actor, physics, position).wheels
        hubs = np.array([from_vector(wheel.position) for wheel in wheels] or np.zeros((1, 3)))
        front, rear = hubs[:2].mean(axis=0), hubs[-2:].mean(axis=0)
        max_steer = max((wheel.max_steer_angle for wheel in wheels), default=0.0)
        return cls(Placement(rear, axes.IDENTITY.orientation), float(front[0] - rear[0]), max_steer)
