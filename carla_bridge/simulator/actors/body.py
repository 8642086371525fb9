"""Actors that take up room."""

import math

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.pose import AT_REST, GRAVITY, Array, Motion, Pose, as_vector
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh
from carla_bridge.simulator.wire import Vector

MAX_SPEED, MAX_SPIN = 200.0, 50.0
STEP_HEIGHT = 0.25
"""A body follows the ground down a step as high as this, and falls from a higher one."""


class Body(Actor):
    """Solid. With physics on, and a finite mass, it also moves."""

    mass = math.inf
    needs_room = True
    """Whether spawning it into something else fails."""
    can_collide = True

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.simulated = True
        self.collides = True
        self.has_gravity = True
        self.grounded = False
        self.in_traffic = False
        """Whether the built-in traffic moves it, until a client takes it over."""
        self.constant_velocity: Vector | None = None

    @property
    def is_avoided(self) -> bool:
        """Whether the built-in traffic keeps clear of it."""
        return self.collides

    @property
    def inertia(self) -> float:
        """About its vertical axis, as that of a solid box."""
        return self.mass * self.box.radius**2 / 3

    def world_box(self) -> Box:
        """Return the upright box by which it collides."""
        pose = self.pose
        centre = as_vector(pose.to_world(np.array(self.box.centre)))
        return Box(centre, self.box.extent, pose.angles[1])

    def teleport(self, pose: Pose) -> None:
        """Put it somewhere, from where it falls to the ground."""
        super().teleport(pose)
        self.grounded = self.in_traffic = False

    def set_motion(self, *, velocity: Vector | None = None, spin: Vector | None = None) -> None:
        """Give it a velocity or an angular velocity, within what can be simulated."""
        super().set_motion(velocity=_limited(velocity, MAX_SPEED), spin=_limited(spin, MAX_SPIN))
        self.in_traffic = False

    def simulate(self, enabled: bool) -> None:
        """Switch its physics on or off."""
        if enabled != self.simulated:
            self.simulated, self.motion = enabled, AT_REST
            self.grounded = self.in_traffic = False

    def apply_impulse(self, impulse: Array) -> None:
        """Apply an impulse in N s, through its centre of mass."""
        if self.simulated:
            self.set_motion(velocity=as_vector(impulse / self.mass + self.motion.velocity))

    def apply_angular_impulse(self, impulse: Array) -> None:
        """Apply an angular impulse in kg m² rad/s."""
        if self.simulated:
            self.set_motion(spin=as_vector(impulse / self.inertia + self.motion.spin))

    def move(self, ground: Mesh, step: float) -> None:
        """Advance by a step."""

    def height_over(self, ground: Mesh, lowest: float, before: float) -> float:
        """Return how far a level in its own axes is above the ground, since it was at a height."""
        x, y, z = self.local.xyz
        top = max(z, before) + lowest + 2 * max(self.box.extent[2], STEP_HEIGHT)
        return z + lowest - top + float(ground.depths_below(np.array([[x, y, top]]))[0])

    def move_in_air(self, step: float) -> None:
        """Advance by a step without touching the ground."""
        (x, y, z), spin = self.motion.velocity, self.motion.spin
        fall = GRAVITY * step * self.has_gravity
        pitch, yaw, roll = self.local.angles
        yaw = math.remainder(yaw + math.degrees(spin[2] * step), 360)
        position = self.local.shifted((x * step, y * step, (z - fall / 2) * step)).xyz
        self.local = Pose(position, (pitch, yaw, roll))
        self.motion = Motion((x, y, max(z - fall, -MAX_SPEED)), (0.0, 0.0, spin[2]))


def _limited(vector: Vector | None, limit: float) -> Vector | None:
    if vector and (size := math.hypot(*vector)) > limit:
        return as_vector(np.multiply(vector, limit / size))
    return vector


deprecated.forward_old_names(__name__)
