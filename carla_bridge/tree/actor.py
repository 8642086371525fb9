"""The tree's side of a CARLA actor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import carla

from carla_bridge import deprecated
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.outbox.names import sanitised
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame


@dataclass(frozen=True)
class SpawnHints:
    """What whoever spawned an actor knows and the server does not tell."""

    mount: Placement | None = None
    frame_id: str = ""
    private: bool = False
    """A sensor that the bridge uses itself: it gets no topics and no mount, and is not listed."""
    is_from_file: bool = False
    """Its names must be the same at each start, so they cannot have its id in them."""
    namespace: str = ""
    """What its topics' names begin with, if not /carla."""
    is_ego: bool = False
    """A vehicle that is an ego whatever its role name."""
    name: str = ""
    """The last part of its path, if it has had one before."""


class Actor(Child):
    """Has CARLA's id, and a frame of its own."""

    frame_offset = axes.IDENTITY
    """How its frame is turned against the actor's own axes."""
    handle = axes.IDENTITY
    """The frame on it that RViz's pose tool places."""
    send_commands: Callable[..., None]
    """The server's send, given before advertise. Commands whose order matters go in one call."""

    def __init__(self, parent: Parent, actor: carla.Actor, hints: SpawnHints) -> None:
        self.actor = actor
        self.hints = hints
        self.private = hints.private
        self._teleported: tuple[Frame | None, Placement] | None = None
        self.type_id: str = actor.type_id
        self.attributes: dict[str, str] = actor.attributes
        self.role_name = self.attributes.get("role_name", "")
        name = self.attributes.get(parent.context.naming.name_attribute, "")
        # The server's default for ros_name is the blueprint id, which nobody chose as a name.
        name = hints.name or (self.role_name if name in ("", self.type_id) else name)
        super().__init__(parent, id=actor.id)
        self.namespace = hints.namespace.rstrip("/") if hints.namespace else self.namespace
        naming = self.context.naming
        number = None if hints.is_from_file else self.id
        self.path = naming.path(self.resources, parent.path, name, number)
        self.frame_id = naming.frame(self.resources, hints.frame_id or self.path, number)
        if hints.is_from_file and not f"/{self.path}".endswith(f"/{sanitised(name)}") and name:
            self.context.log.once(
                f'The name of "{name}" ({self.type_id}) is taken, so its topics are under '
                f"{self.prefix}; give it another id"
            )

    @property
    def own_name(self) -> str:
        """Its path without its parent's."""
        return self.path.removeprefix(f"{self.parent.path}/")

    @cached_property
    def box(self) -> carla.BoundingBox:
        """Its bounding box, kept because each reading is a round trip."""
        return self.actor.bounding_box

    def latest_pose(self) -> Placement:
        """Return where it is in the map, counting a teleport that no frame has shown yet."""
        if self._teleported and self._teleported[0] is self.context.frame:
            return self._teleported[1]
        return axes.placement(self.actor.get_transform())

    def teleport(self, pose: Placement) -> None:
        """Put it at a pose in the map or, if it is attached, on its parent."""
        self.send_commands(self.teleport_command(pose))

    def teleport_command(self, pose: Placement) -> carla.command.ApplyTransform:
        """Return the command that teleport sends, for a caller that sends it with others."""
        if not isinstance(self.parent, Actor):
            self._teleported = (self.context.frame, pose)
        return carla.command.ApplyTransform(self.id, axes.carla_transform(pose))

    def velocity_commands(self, linear: Array, angular: Array) -> list[object]:
        """Return the commands that set its velocities, which are given in the map's axes."""
        return [
            carla.command.ApplyTargetVelocity(self.id, axes.carla_vector(linear)),
            carla.command.ApplyTargetAngularVelocity(self.id, axes.carla_angular_velocity(angular)),
        ]

    def update(self, frame: Frame) -> None:
        """Skip the frames from before its first, in which the client reports zeros."""
        if self.id in frame.actors:
            super().update(frame)


deprecated.forward_old_names(__name__)
