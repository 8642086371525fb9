"""Pedestrians."""

import math
from dataclasses import dataclass

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.actors import looks
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.body import STEP_HEIGHT, Body
from carla_bridge.simulator.catalogue import CHILDREN, WALKERS
from carla_bridge.simulator.pose import ZERO, Motion, Pose
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh

_FASTEST, _JUMP_SPEED = 40.0, 4.0


@dataclass
class WalkerControl:
    """carla.WalkerControl, in wire order."""

    direction: wire.Vector = (1.0, 0.0, 0.0)
    speed: float = 0.0
    jump: bool = False

    def __post_init__(self) -> None:
        self.direction = wire.vector(list(self.direction), "direction")


class Walker(Body):
    """Walks at once as it is told. As in CARLA, its origin is halfway up."""

    tag = wire.Tag.PEDESTRIAN
    mass = 75.0

    def __init__(self, identity: Identity, pose: Pose, parent: Actor | None = None) -> None:
        super().__init__(identity, pose, parent)
        self.box = Box(ZERO, (0.19, 0.25, 0.55 if self.type_id in CHILDREN else 0.93))
        self.control = WalkerControl()

    def move(self, ground: Mesh, step: float) -> None:
        """Walk, jump or fall."""
        before = self.local.xyz[2]
        if self.grounded:
            self._stride(step)
        else:
            self.fly(step)
        x, y, z = self.local.xyz
        top = max(z, before) + self.box.extent[2]
        (depth,) = ground.depths_below(np.array([[x, y, top]]))
        standing = top - float(depth) + self.box.extent[2]
        vx, vy, vz = self.motion.velocity
        self.grounded = vz <= 0 and z - standing <= (STEP_HEIGHT if self.grounded else 0)
        if self.grounded:
            self.local = Pose((x, y, standing), (0.0, self.local.angles[1], 0.0))
            self.motion = Motion((vx, vy, 0.0))

    def _stride(self, step: float) -> None:
        x, y, _ = self.control.direction
        speed = min(max(self.control.speed, 0.0), _FASTEST) / max(1.0, math.hypot(x, y))
        yaw = math.degrees(math.atan2(y, x)) if speed and (x or y) else self.local.angles[1]
        self.motion = Motion((x * speed, y * speed, _JUMP_SPEED * self.control.jump))
        self.local = Pose(
            self.local.shifted((x * speed * step, y * speed * step, 0)).xyz, (0.0, yaw, 0.0)
        )

    def mesh(self) -> Mesh:
        """Return a figure that does not move its limbs."""
        return looks.walker(self.box, WALKERS.index(self.type_id))

    def kind_state(self) -> bytes:
        """Write the control."""
        return wire.WALKER_STATE.pack(
            *self.control.direction, self.control.speed, self.control.jump
        )
