"""What every actor has: a description, a pose and a motion."""

from typing import NamedTuple

from carla_bridge.simulator import wire
from carla_bridge.simulator.blueprints import attribute_records
from carla_bridge.simulator.pose import AT_REST, ZERO, Array, Motion, Pose, cross
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh, PlacedMesh
from carla_bridge.simulator.wire import Vector


class Identity(NamedTuple):
    """What an actor is given for life."""

    id: int
    type_id: str
    attributes: dict[str, str]


class Actor:
    """Stays where it is put."""

    tag: wire.Tag | None = None
    box = Box(ZERO, ZERO)
    """In its own axes."""
    token = b""
    """What a client needs to subscribe to its stream."""

    def __init__(self, identity: Identity, pose: Pose, parent: "Actor | None" = None) -> None:
        self.id, self.type_id, self.attributes = identity
        self.parent = parent
        self.local = pose
        self.motion = AT_REST
        self._composed = (
            (pose, pose, pose) if not parent else (parent.pose, pose, parent.pose @ pose)
        )
        self._placed: PlacedMesh | None = None

    @property
    def pose(self) -> Pose:
        """Where it is in the world."""
        if not self.parent:
            return self.local
        base = self.parent.pose
        if self._composed[0] is not base or self._composed[1] is not self.local:
            self._composed = base, self.local, base @ self.local
        return self._composed[2]

    @property
    def root(self) -> "Actor":
        """The actor that carries it, or itself."""
        return self.parent.root if self.parent else self

    def velocity_at(self, point: Array) -> Array:
        """Return the velocity of a point that moves with it."""
        root = self.root
        return cross(root.motion.spin, point - root.pose.position) + root.motion.velocity

    def number(self, attribute: str, low: float = -(2**32), high: float = 2**32) -> float:
        """Return an attribute's value, which must be within limits."""
        return wire.number(self.attributes[attribute], f"{self.type_id}: {attribute}", low, high)

    def teleport(self, pose: Pose) -> None:
        """Put it somewhere, relative to its parent if it has one."""
        self.local = pose

    def set_motion(self, *, velocity: Vector | None = None, spin: Vector | None = None) -> None:
        """Give it a velocity or an angular velocity."""
        self.motion = Motion(velocity or self.motion.velocity, spin or self.motion.spin)

    def mesh(self) -> Mesh | None:
        """Return what it looks like now, in its own axes."""
        return None

    def placed(self) -> PlacedMesh | None:
        """Return what it looks like now, in the world."""
        mesh, pose = self.mesh(), self.pose
        if not mesh:
            return None
        if not self._placed or self._placed.mesh is not mesh or self._placed.pose is not pose:
            self._placed = PlacedMesh(self.id, mesh, pose)
        return self._placed

    def record(self) -> wire.Record:
        """Write the Actor structure."""
        description = [0, self.type_id, attribute_records(self.type_id, self.attributes)]
        parent = self.parent.id if self.parent else 0
        tags = bytes([self.tag] if self.tag else [])
        return [self.id, parent, description, self.box.to_wire(self.id), tags, self.token]

    def state(self) -> bytes:
        """Write its part of the world state."""
        return wire.ACTOR_STATE.pack(
            self.id, 1, self.pose.packed, self.motion.packed, self.type_specific_state()
        )

    def type_specific_state(self) -> bytes:
        """Write the part of its state that depends on its kind."""
        return b""
