"""The base class of the actors that can collide."""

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
"""A body follows the ground down a step of up to this height, and falls from a higher one."""


class Body(Actor):
    """An actor that can collide. It also moves if its physics is on and its mass is finite."""

    mass = math.inf
    needs_room = True
    """Whether spawning fails if the body would overlap something else."""
    can_collide = True

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.simulated = True
        self.collides = True
        self.has_gravity = True
        self.grounded = False
        self.in_traffic = False
        """Whether the built-in traffic moves it. This ends when a client takes it over."""
        self.constant_velocity: Vector | None = None

    @property
    def is_avoided(self) -> bool:
        """Whether the built-in traffic keeps clear of it."""
        return self.collides

    @property
    def inertia(self) -> float:
        """The moment of inertia about the vertical axis, taking the body as a solid box."""
        return self.mass * self.box.radius**2 / 3

    def world_box(self) -> Box:
        """Return the upright collision box, in the world's axes."""
        pose = self.pose
        centre = as_vector(pose.to_world(np.array(self.box.centre)))
        return Box(centre, self.box.extent, pose.angles[1])

    def teleport(self, pose: Pose) -> None:
        """Set the pose. The body then falls to the ground from there."""
        super().teleport(pose)
        self.grounded = self.in_traffic = False

    def set_motion(self, *, velocity: Vector | None = None, spin: Vector | None = None) -> None:
        """Set the velocity or the angular velocity, limited to MAX_SPEED and MAX_SPIN."""
        super().set_motion(velocity=_limited(velocity, MAX_SPEED), spin=_limited(spin, MAX_SPIN))
        self.in_traffic = False

    def simulate(self, enabled: bool) -> None:
        """Switch its physics on or off."""
        if enabled != self.simulated:
            self.simulated, self.motion = enabled, AT_REST
            self.grounded = self.in_traffic = False

    def apply_impulse(self, impulse: Array) -> None:
        """Apply an impulse in N s through the centre of mass."""
        if self.simulated:
            self.set_motion(velocity=as_vector(impulse / self.mass + self.motion.velocity))

    def apply_angular_impulse(self, impulse: Array) -> None:
        """Apply an angular impulse in kg m² rad/s."""
        if self.simulated:
            self.set_motion(spin=as_vector(impulse / self.inertia + self.motion.spin))

    def move(self, ground: Mesh, step: float) -> None:
        """Advance by one step. Subclasses that can move override this."""

    def height_over(self, ground: Mesh, lowest: float, before: float) -> float:
        """Return the height of the body's lowest point above the ground.

        lowest is that point's z in the body's own axes. before is the body's z before this step, so
        that ground which it has just fallen through is still found.
        """
        x, y, z = self.local.xyz
        top = max(z, before) + lowest + 2 * max(self.box.extent[2], STEP_HEIGHT)
        return z + lowest - top + float(ground.depths_below(np.array([[x, y, top]]))[0])

    def move_in_air(self, step: float) -> None:
        """Advance by one step in free flight, ignoring the ground."""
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
