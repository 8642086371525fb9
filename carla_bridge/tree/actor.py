"""The base class of the tree's objects that represent a CARLA actor."""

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
    """The facts about an actor that its spawner knows, but the server does not report."""

    mount: Placement | None = None
    """A sensor's pose on its parent, or in the map if it has no parent."""
    frame_id: str = ""
    """The tf frame id to use instead of the actor's path."""
    private: bool = False
    """Whether it is a sensor for the bridge's own use. Such a sensor has no topics and no
    transform, and is not listed."""
    is_from_file: bool = False
    """Whether it comes from the spawn file. Its names must then be the same in every run, so they
    cannot contain its actor id."""
    namespace: str = ""
    """The namespace of its topics, if that is not /carla."""
    is_ego: bool = False
    """Whether the vehicle is an ego regardless of its role name."""
    name: str = ""
    """The last part of its path, if it already had one before a reconnection."""


class Actor(Child):
    """A CARLA actor in the tree. It has the actor's id, and its own topic prefix and tf frame."""

    frame_offset = axes.IDENTITY
    """The rotation of its tf frame relative to the actor's own axes."""
    handle = axes.IDENTITY
    """The reference frame, relative to the actor, that RViz's pose tool puts at the chosen pose."""
    send_commands: Callable[..., None]
    """Server.send, which the Bridge sets before advertise. Send commands in a single call if their
    order matters."""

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
        """The last part of its path, without the parent's path."""
        return self.path.removeprefix(f"{self.parent.path}/")

    @cached_property
    def box(self) -> carla.BoundingBox:
        """Its bounding box, which is cached because each read is a round trip to the server."""
        return self.actor.bounding_box

    def latest_pose(self) -> Placement:
        """Return its pose in the map, including a teleport that no frame has shown yet."""
        if self._teleported and self._teleported[0] is self.context.frame:
            return self._teleported[1]
        return axes.placement(self.actor.get_transform())

    def teleport(self, pose: Placement) -> None:
        """Move the actor to a pose, which is relative to its parent if it is attached to one."""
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
        """Publish only in frames that contain the actor. Before those, the client reports zeros."""
        if self.id in frame.actors:
            super().update(frame)


deprecated.forward_old_names(__name__)
