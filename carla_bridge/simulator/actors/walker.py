"""The walker actor, which is CARLA's pedestrian."""

import math
from dataclasses import dataclass

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors import meshes
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.body import STEP_HEIGHT, Body
from carla_bridge.simulator.catalogue import WALKERS, walker_extent
from carla_bridge.simulator.pose import AT_REST, ZERO, Motion, Pose
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh
from carla_bridge.simulator.wire import Vector

_MAX_SPEED, _JUMP_SPEED = 40.0, 4.0


@dataclass
class WalkerControl:
    """The fields of carla.WalkerControl, in wire order."""

    direction: wire.Vector = (1.0, 0.0, 0.0)
    speed: float = 0.0
    jump: bool = False

    def __post_init__(self) -> None:
        self.direction = wire.vector(list(self.direction), "direction")


class Walker(Body):
    """A pedestrian that reaches the commanded velocity at once.

    As in CARLA, its origin is at half its height.
    """

    tag = wire.Tag.PEDESTRIAN
    mass = 75.0

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.box = Box(ZERO, walker_extent(self.type_id))
        self.control = WalkerControl()
        self.is_alive = True

    @property
    def is_avoided(self) -> bool:
        """Always True, even with collisions off, because the client's walker AI turns them off."""
        return True

    def apply_control(self, control: WalkerControl) -> None:
        """Apply a control, and take the walker out of the built-in traffic, unless it is dead."""
        if self.is_alive:
            self.control, self.in_traffic = control, False

    def die(self) -> None:
        """Stop the walker permanently."""
        self.apply_control(WalkerControl())
        self.is_alive, self.motion = False, AT_REST

    def step_to(self, ground: Mesh, feet: Vector, yaw: float, velocity: Vector) -> None:
        """Move the feet to a point of a path, snapping to ground that is within STEP_HEIGHT."""
        half, speed = self.box.extent[2], math.hypot(*velocity)
        self.local = Pose((feet[0], feet[1], feet[2] + half), (0.0, yaw, 0.0))
        if 1e-4 < abs(height := self.height_over(ground, -half, feet[2])) <= STEP_HEIGHT:
            self.local = self.local.shifted((0.0, 0.0, -height))
        self.motion = Motion(velocity)
        direction = (
            (velocity[0] / speed, velocity[1] / speed, 0.0) if speed else self.control.direction
        )
        self.control = WalkerControl(direction, speed)

    def move(self, ground: Mesh, step: float) -> None:
        """Walk, jump or fall."""
        before = self.local.xyz[2]
        if self.grounded:
            self._walk(step)
        else:
            self.move_in_air(step)
        x, y, z = self.local.xyz
        standing = z - self.height_over(ground, -self.box.extent[2], before)
        vx, vy, vz = self.motion.velocity
        self.grounded = vz <= 0 and z - standing <= (STEP_HEIGHT if self.grounded else 0)
        if self.grounded:
            self.local = Pose((x, y, standing), (0.0, self.local.angles[1], 0.0))
            self.motion = Motion((vx, vy, 0.0))

    def _walk(self, step: float) -> None:
        x, y, _ = self.control.direction
        speed = min(max(self.control.speed, 0.0), _MAX_SPEED) / max(1.0, math.hypot(x, y))
        yaw = math.degrees(math.atan2(y, x)) if speed and (x or y) else self.local.angles[1]
        self.motion = Motion((x * speed, y * speed, _JUMP_SPEED * self.control.jump))
        self.local = Pose(
            self.local.shifted((x * speed * step, y * speed * step, 0)).xyz, (0.0, yaw, 0.0)
        )

    def mesh(self) -> Mesh:
        """Return the mesh of a person, whose limbs do not move."""
        return meshes.walker(self.box, WALKERS.index(self.type_id))

    def type_specific_state(self) -> bytes:
        """Return the control, packed for the wire."""
        return wire.WALKER_STATE.pack(
            *self.control.direction, self.control.speed, self.control.jump
        )


deprecated.forward_old_names(__name__)
