"""The base class of all actors."""

from typing import NamedTuple

from carla_bridge import deprecated
from carla_bridge.simulator import wire
from carla_bridge.simulator.blueprints import attribute_records
from carla_bridge.simulator.pose import AT_REST, ZERO, Array, Motion, Pose, cross
from carla_bridge.simulator.scene.box import Box
from carla_bridge.simulator.scene.mesh import Mesh, PlacedMesh
from carla_bridge.simulator.wire import Vector


class Identity(NamedTuple):
    """The id, blueprint id and attributes of an actor, which never change."""

    id: int
    type_id: str
    attributes: dict[str, str]


class Actor:
    """An actor with a pose and a motion. This base class does not move by itself.

    local is its pose relative to its parent, or in the world if it has no parent.
    """

    tag: wire.Tag | None = None
    box = Box(ZERO, ZERO)
    """The bounding box, in the actor's own axes."""
    token = b""
    """The token with which a client subscribes to a sensor's stream. Other actors have none."""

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
        """The pose in the world."""
        if not self.parent:
            return self.local
        base = self.parent.pose
        if self._composed[0] is not base or self._composed[1] is not self.local:
            self._composed = base, self.local, base @ self.local
        return self._composed[2]

    @property
    def root(self) -> "Actor":
        """The top of its chain of parents, or the actor itself if it has no parent."""
        return self.parent.root if self.parent else self

    def velocity_at(self, point: Array) -> Array:
        """Return the velocity of a point in the world that moves rigidly with the actor."""
        root = self.root
        return cross(root.motion.spin, point - root.pose.position) + root.motion.velocity

    def number(self, attribute: str, low: float = -(2**32), high: float = 2**32) -> float:
        """Return a numeric attribute, or raise CallError if it is outside the limits."""
        return wire.number(self.attributes[attribute], f"{self.type_id}: {attribute}", low, high)

    def teleport(self, pose: Pose) -> None:
        """Set the pose, relative to the parent if there is one."""
        self.local = pose

    def set_motion(self, *, velocity: Vector | None = None, spin: Vector | None = None) -> None:
        """Set the velocity, the angular velocity (spin), or both."""
        self.motion = Motion(velocity or self.motion.velocity, spin or self.motion.spin)

    def mesh(self) -> Mesh | None:
        """Return the current mesh in the actor's own axes, or None if it is invisible."""
        return None

    def placed(self) -> PlacedMesh | None:
        """Return the current mesh in the world's axes, or None if the actor is invisible."""
        mesh, pose = self.mesh(), self.pose
        if not mesh:
            return None
        if not self._placed or self._placed.mesh is not mesh or self._placed.pose is not pose:
            self._placed = PlacedMesh(self.id, mesh, pose)
        return self._placed

    def record(self) -> wire.Record:
        """Return the wire record that describes the actor to a client."""
        description = [0, self.type_id, attribute_records(self.type_id, self.attributes)]
        parent = self.parent.id if self.parent else 0
        tags = bytes([self.tag] if self.tag else [])
        return [self.id, parent, description, self.box.to_wire(self.id), tags, self.token]

    def state(self) -> bytes:
        """Return the actor's part of the world's state message."""
        return wire.ACTOR_STATE.pack(
            self.id, 1, self.pose.packed, self.motion.packed, self.type_specific_state()
        )

    def type_specific_state(self) -> bytes:
        """Return the part of the state whose layout depends on the actor's type."""
        return b""


deprecated.forward_old_names(__name__)
