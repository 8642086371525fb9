"""The vehicle actor: its controls, and its contact with the ground."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors import meshes
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.body import STEP_HEIGHT, Body
from carla_bridge.simulator.blueprints import parse_colour
from carla_bridge.simulator.catalogue import UE5_VEHICLES, VEHICLES
from carla_bridge.simulator.physics.ackermann import AckermannController, Target
from carla_bridge.simulator.physics.chassis import Chassis
from carla_bridge.simulator.physics.control import Control
from carla_bridge.simulator.physics.parameters import Physics, wheel_positions
from carla_bridge.simulator.physics.suspension import SAG, Suspension
from carla_bridge.simulator.pose import (
    AT_REST,
    GRAVITY,
    ZERO,
    Array,
    Motion,
    Pose,
    as_vector,
    cross,
)
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh
from carla_bridge.simulator.wire import Vector

SPEED_LIMIT = 30.0
"""The limit in km/h where the map gives none. CARLA reports it until a vehicle passes a sign."""

_GREEN = 2
_RELEASED = Control()
_UP = np.array([0.0, 0.0, 1.0])
_GROUND_SEARCH_HEIGHT = (
    # The search for the ground starts this far above a wheel. It is less than the height of a deck,
    # so that a road overhead is not found.
    1.0
)
_CONTACT_HEIGHT = 0.06
_GENTLE_SPEED = 0.1
_TAKE_OFF_SPEED = 2.5


class Vehicle(Body):
    """A vehicle. Its origin is on the ground, midway between the axles."""

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.model = VEHICLES.get(self.type_id) or UE5_VEHICLES[self.type_id]
        self.tag = self.model.tag
        self.box = Box((0.0, 0.0, self.model.extent[2]), self.model.extent)
        self.control = _RELEASED
        self.ackermann = AckermannController()
        self.lamps = 0
        """The bits of its carla.VehicleLightState."""
        self.open_doors = frozenset[int]()
        self.speed_limit = SPEED_LIMIT
        self.light: tuple[int, int] | None = None
        """The id and colour of the traffic light whose trigger volume it is in."""
        self._colour = parse_colour(self.attributes["color"])
        self._sticky = self.attributes["sticky_control"].lower() == "true"
        self._control_has_expired = False
        self._wheels = wheel_positions(self.model)
        self._parked: tuple[Pose, Control] | None = None
        self._landing: Suspension | None = None
        self._surface_friction: float | None = None
        self.set_physics(Physics.of(self.model))

    def set_physics(self, physics: Physics) -> None:
        """Replace the physics parameters, which also resets the chassis."""
        self.chassis = Chassis(self.model, physics)
        self.chassis.set_surface(self._surface_friction)
        self.mass, self._parked = physics.mass, None

    def set_surface(self, friction: float | None) -> None:
        """Override the friction of all tyres. None restores their own."""
        if friction != self._surface_friction:
            self._surface_friction, self._parked = friction, None
            self.chassis.set_surface(friction)

    def world_box(self) -> Box:
        """Return the collision box, which is wider on a side that has an open door."""
        box = super().world_box()
        if sides := {door % 2 * 2 - 1 for door in self.open_doors if door < meshes.SIDE_DOORS}:
            (x, y, z), half = box.extent, meshes.DOOR_REACH / 2
            centre = as_vector(box.centre + self.pose.axes[:, 1] * sum(sides) * half)
            return Box(centre, (x, y + len(sides) * half, z), box.yaw)
        return box

    def teleport(self, pose: Pose) -> None:
        """Set the pose, and bring the suspension to rest."""
        self._end_landing()
        super().teleport(pose)

    def simulate(self, enabled: bool) -> None:
        """Switch its physics on or off. As on Unreal, that resets the gearbox and the tyres."""
        self._end_landing()
        if enabled != self.simulated:
            self.set_physics(self.chassis.physics)
        super().simulate(enabled)

    def apply_control(self, control: Control) -> None:
        """Set the pedals and the steering, and switch off the Ackermann controller."""
        self.control, self.ackermann.target = control.limited(), None
        self.in_traffic = self._control_has_expired = False

    def set_ackermann_target(self, target: Target) -> None:
        """Let the Ackermann controller set the pedals and the steering to reach a target."""
        self.ackermann.target, self.in_traffic = target, False

    def begin_frame(self) -> None:
        """Release an expired control. Without sticky_control, a control lasts for one frame."""
        if self._control_has_expired and not self.ackermann.target:
            self.control = _RELEASED
        self._control_has_expired = not self._sticky

    @property
    def speed(self) -> float:
        """The velocity along the vehicle's own x axis, which is negative in reverse."""
        return float(self.pose.axes[:, 0] @ self.motion.velocity)

    def move(self, ground: Mesh, step: float) -> None:
        """Advance by one step, rolling on the ground or falling."""
        if self.constant_velocity:
            self.set_motion(velocity=as_vector(self.local.axes @ self.constant_velocity))
        if self.ackermann.target:
            slope = self.local.axes[2, 0]
            self.control = self.ackermann.control(self.chassis, self.speed, slope, step)
        at_rest = self.motion.velocity == ZERO == self.motion.spin
        if at_rest and self._parked == (self.local, self.control):
            return
        if self._landing:
            self.local = self.local.shifted((0.0, 0.0, -self._landing.height))
        elif not self.grounded:
            self._approach_ground(ground, step)
        before = self.local
        suspension_speed = self._landing.speed if self._landing else 0.0
        if (
            self.grounded
            and before.axes[:, 2] @ self.motion.velocity - suspension_speed < _TAKE_OFF_SPEED
        ):
            self._roll(step)
            self._settle_on_ground(ground, STEP_HEIGHT)
            tilting = cross(before.axes[:, 2], self.local.axes[:, 2]) / step
            self.motion = Motion(self.motion.velocity, as_vector(tilting + self.motion.spin))
        else:
            self.grounded = False
            self.move_in_air(step)
            self._settle_on_ground(ground, 0.0, fallen=max(0.0, before.xyz[2] - self.local.xyz[2]))
        if self._landing:
            self._advance_landing(self._landing, step)
        elif (
            at_rest and self.grounded and self.motion.velocity == ZERO and not self.control.throttle
        ):
            self.local, self.motion, self._parked = before, AT_REST, (before, self.control)

    def _approach_ground(self, ground: Mesh, step: float) -> None:
        """Let the suspension take over a fall if the wheels can touch the ground in this step."""
        height, velocity = self.local.xyz[2], self.motion.velocity
        fall = max(0.0, -velocity[2] * step) + GRAVITY * step**2 / 2
        is_falling = self.has_gravity and velocity[2] <= 0 and not self.constant_velocity
        self._settle_on_ground(ground, SAG + fall if is_falling else _CONTACT_HEIGHT)
        height, speed = height - self.local.xyz[2], float(self.local.axes[:, 2] @ velocity)
        # A vehicle that is placed directly on the road does not bounce.
        if self.grounded and is_falling and (height > _CONTACT_HEIGHT or speed < -_GENTLE_SPEED):
            self._landing = Suspension(max(height, 0.0), speed)

    def _advance_landing(self, landing: Suspension, step: float) -> None:
        if landing.advance(step) and self.grounded:
            self.local = self.local.shifted((0.0, 0.0, landing.height))
            velocity = self.local.axes[:, 2] * landing.speed + self.motion.velocity
            self.motion = Motion(as_vector(velocity), self.motion.spin)
        else:
            self._landing = None

    def _end_landing(self) -> None:
        if self._landing:
            up = self.local.axes[:, 2]
            in_plane = self.motion.velocity - up * (up @ self.motion.velocity)
            self.motion, self._landing = Motion(as_vector(in_plane), self.motion.spin), None

    def _roll(self, step: float) -> None:
        axes = self.local.axes
        forward, sideways, _ = as_vector(self.motion.velocity @ axes)
        yaw_rate = float(axes[:, 2] @ self.motion.spin)
        gravity = as_vector(-GRAVITY * axes[2])
        rolled = self.chassis.roll(self.control, (forward, sideways, yaw_rate), gravity, step)
        (x, y, yaw_change), (forward, sideways, yaw_rate) = rolled
        if self.constant_velocity:
            forward, sideways, _ = self.constant_velocity
        cos, sin = math.cos(yaw_change), math.sin(yaw_change)
        new_axes = axes @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        self.local = Pose.from_axes(self.local.to_world(np.array([x, y, 0.0])), new_axes)
        self.motion = Motion(
            as_vector(new_axes @ (forward, sideways, 0)), as_vector(axes[:, 2] * yaw_rate)
        )

    def _settle_on_ground(self, ground: Mesh, tolerance: float, fallen: float = 0.0) -> None:
        """Put the vehicle on the plane through the four ground points under its wheels.

        If it is more than tolerance above that plane, it is left in the air. fallen is how far it
        has dropped in this step.
        """
        pose = self.local
        points = pose.to_world(self._wheels)
        points[:, 2] = np.maximum(points[:, 2], pose.xyz[2]) + _GROUND_SEARCH_HEIGHT + fallen
        points[:, 2] -= ground.depths_below(points)
        heights = points[:, 2]
        # A wheel beyond the edge of a raised road hangs level with the others.
        heights[heights < heights.max() - self.model.wheelbase / 2] = heights.max()
        height = float(heights.sum()) / 4
        self.grounded = pose.xyz[2] - height <= tolerance
        if self.grounded:
            up = _upward_normal(points)
            forward = pose.axes[:, 0].copy() if abs(pose.angles[0]) < 80 else np.array([1.0, 0, 0])
            forward[2] = -(forward[:2] @ up[:2]) / up[2]
            forward /= math.hypot(*forward)
            axes = np.array([forward, cross(up, forward), up]).T
            self.local = Pose.from_axes(np.array([*pose.xyz[:2], height]), axes)
            velocity = self.motion.velocity - up * (up @ self.motion.velocity)
            self.motion = Motion(as_vector(velocity), as_vector(up * (up @ self.motion.spin)))

    def physics_record(self, origin: Array | Vector = ZERO) -> wire.Record:
        """Return the VehiclePhysicsControl record.

        Its wheel positions are in the world's axes, in centimetres from the given origin.
        """
        physics, hubs = self.chassis.physics, self._wheels.copy()
        hubs[:, 2] = [wheel.radius / 100 for wheel in physics.wheels]
        placed = zip(physics.wheels, (self.pose.to_world(hubs) - origin) * 100, strict=True)
        wheels = tuple(replace(wheel, position=as_vector(hub)) for wheel, hub in placed)
        if self._surface_friction is not None:
            wheels = tuple(replace(wheel, tire_friction=self._surface_friction) for wheel in wheels)
        return wire.write(replace(physics, wheels=wheels))

    def mesh(self) -> Mesh:
        """Return the mesh, with the current lamps lit and doors open."""
        return meshes.vehicle(
            self.model, self._colour, self.lamps & meshes.VISIBLE_LAMPS, self.open_doors
        )

    def type_specific_state(self) -> bytes:
        """Return the control, engaged gear, speed limit and traffic light, packed for the wire."""
        control, (light, colour) = self.control, self.light or (0, _GREEN)
        return wire.VEHICLE_STATE.pack(
            control.throttle,
            control.steer,
            control.brake,
            control.hand_brake,
            control.reverse,
            control.manual_gear_shift,
            control.gear if control.manual_gear_shift else self.chassis.drivetrain.gear,
            self.speed_limit,
            colour,
            light > 0,
            light,
            0,
        )


def vehicle_rows(vehicles: Iterable[Vehicle]) -> Array:
    """Return an array with a row for each vehicle: x, y, z, the yaw and half the length."""
    rows = ((*it.local.xyz, it.local.angles[1], it.box.extent[0]) for it in vehicles)
    return np.fromiter(itertools.chain.from_iterable(rows), float).reshape(-1, 5)


def _upward_normal(corners: Array) -> Array:
    normal = cross(corners[0] - corners[3], corners[1] - corners[2])
    size = math.copysign(math.hypot(*normal), normal[2])
    # The wheels of a vehicle that lies on its side or nose do not define a ground plane.
    return normal / size if abs(normal[2]) > abs(size) / 2 else _UP


deprecated.forward_old_names(__name__)
