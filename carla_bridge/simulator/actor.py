"""What every actor has: a description, a pose and a motion."""

from typing import TYPE_CHECKING

import numpy as np

from carla_bridge.simulator import wire
from carla_bridge.simulator.blueprints import attribute_records
from carla_bridge.simulator.pose import Array, Pose

if TYPE_CHECKING:
    from carla_bridge.simulator.scene import Scene


class Actor:
    """Stays where it is put. Motion is in world axes; the angular velocity is in rad/s."""

    tag: wire.Tag | None = None
    extent = (0.0, 0.0, 0.0)
    token = b""

    def __init__(
        self, id: int, type_id: str, attributes: dict[str, str], pose: Pose, parent: "Actor | None"
    ) -> None:
        self.id = id
        self.type_id = type_id
        self.attributes = attributes
        self.parent = parent
        self.local = pose
        self.simulated = True
        self.velocity: Array = np.zeros(3)
        self.angular_velocity: Array = np.zeros(3)
        self.acceleration: Array = np.zeros(3)

    @property
    def pose(self) -> Pose:
        """Where it is in the world."""
        return self.parent.pose @ self.local if self.parent else self.local

    def move(self, scene: "Scene", step: float) -> None:
        """Advance by one step."""

    def box(self) -> wire.Record:
        """Write its Box, which stands on the origin."""
        return [[0.0, 0.0, self.extent[2]], list(self.extent), [0.0, 0.0, 0.0], self.id]

    def record(self) -> wire.Record:
        """Write the Actor structure."""
        description = [0, self.type_id, attribute_records(self.type_id, self.attributes)]
        parent = self.parent.id if self.parent else 0
        tags = bytes([self.tag] if self.tag else [])
        return [self.id, parent, description, self.box(), tags, self.token]

    def state(self) -> bytes:
        """Write its part of the world state."""
        pose = self.pose
        motion = (*self.velocity, *np.degrees(self.angular_velocity), *self.acceleration)
        return wire.ACTOR_STATE.pack(
            self.id, 1, *pose.position, *pose.angles(), *motion, self.kind_state()
        )

    def kind_state(self) -> bytes:
        """Write the part of its state that depends on its kind."""
        return b""
