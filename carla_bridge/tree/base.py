"""Parent and Child, the base classes of everything in the tree."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, ClassVar, TypeVar

from carla_bridge import deprecated
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.outbox.routing import VOLATILE, Qos
from carla_bridge.outbox.topic import Topic
from carla_bridge.tree import legacy
from carla_bridge.tree.context import TreeContext
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.naming import ROOT

Kind = TypeVar("Kind", bound="Child")


class NotKnownYetError(InvalidValueError):
    """Raised when an answer needs frames that have not come yet. A later frame will have it."""


@legacy.add_root
class Parent:
    """An object in the tree that creates, updates and destroys its children."""

    def __init__(self, context: TreeContext, id: int) -> None:
        self.context = context
        self.id = id
        self.namespace, self.path = ROOT, ""
        self.frame_id = self.map_frame
        self.children: dict[Child, None] = {}
        """The children in order. The dict serves as an ordered set."""
        self.resources = ExitStack()
        """The topics, names and other resources that are released when it is destroyed."""
        self._publishing: dict[Child, None] = {}

    @property
    def prefix(self) -> str:
        """The prefix of its topics' default names, such as /carla/ego_vehicle."""
        return f"{self.namespace}/{self.path}" if self.path else self.namespace

    @property
    def map_frame(self) -> str:
        """The id of the world's tf frame."""
        return self.context.naming.map_frame

    def add(self, child: Kind) -> Kind:
        """Add a child, call its advertise, restore its kept_on_reconnect, and return it."""
        self.children[child] = None
        try:
            child.advertise()
        except BaseException:
            self.remove(child)
            raise
        for name, value in self.context.kept.pop((type(child), self.id, child.id), {}).items():
            setattr(child, name, value)
        if child.publishes:
            self._mark_publishing(child)
        return child

    def remove(self, child: "Child") -> None:
        """Remove a child and destroy it."""
        del self.children[child]
        self._publishing.pop(child, None)
        child.destroy()

    def move_child(self, child: "Child", index: int) -> None:
        """Move a child to another index in the order of the children."""
        order = [each for each in self.children if each is not child]
        self.children = dict.fromkeys([*order[:index], child, *order[index:]])

    def descendants(self) -> Iterator["Child"]:
        """Yield all objects below this one, parents before their children."""
        for child in self.children:
            yield child
            yield from child.descendants()

    def update(self, frame: Frame) -> None:
        """Have the children put this frame's messages into the outbox."""
        for child in self._publishing:
            child.update(frame)

    def destroy(self) -> None:
        """Destroy the children, then release what this object holds."""
        for child in reversed(list(self.children)):
            # Removing a sensor can also remove a sibling: a pseudo sensor that it was using.
            if child in self.children:
                self.remove(child)
        self.resources.close()

    def _mark_publishing(self, child: "Child") -> None:
        """Include a child in update, because it or one of its descendants publishes.

        Most vehicles and walkers publish nothing of their own, so update skips them.
        """
        self._publishing[child] = None


class Child(Parent):
    """An object in the tree that has a parent, a topic prefix and a tf frame.

    A subclass creates its topics in advertise, and fills them in publish. A child shares its
    parent's tf frame. Unless it is given a name, it also shares its parent's topic prefix.
    """

    kept_on_reconnect: ClassVar[tuple[str, ...]] = ()
    """The names of the attributes that survive a reconnection to the same episode. Their values are
    copied to the new tree's object after its advertise. They must not refer to a carla.Actor or a
    carla.World."""

    def __init__(self, parent: Parent, name: str | None = None, id: int = 0) -> None:
        super().__init__(parent.context, id)
        self.parent = parent
        self.log = parent.context.log.fresh()
        self.frame_id = parent.frame_id
        self.namespace, self.path = parent.namespace, parent.path
        if name is not None:
            self.path = self.context.naming.path(self.resources, parent.path, name, id)

    @property
    def publishes(self) -> bool:
        """Whether it has to be updated in each frame. By default, whether it overrides publish."""
        return type(self).publish is not Child.publish

    def advertise(self) -> None:
        """Create topics and children. Do not call the server, as a config check has none."""

    def publish(self, frame: Frame) -> None:
        """Put this frame's messages into the topics that want them."""

    def on_reset(self) -> None:
        """Forget past commands. This is called when a reset returns its actor to the start."""

    def on_lights_reset(self) -> None:
        """Let go of the traffic lights. This is called just before a reset restarts their cycle."""

    def update(self, frame: Frame) -> None:
        """Publish, then update the children. An exception in one object does not stop the rest."""
        try:
            self.publish(frame)
        except NotKnownYetError:
            pass  # The value will be available in a later frame.
        except Exception as error:
            if self.context.is_lost():
                raise  # The server is the cause. The tree is rebuilt after reconnecting.
            self.report(error)
        super().update(frame)

    def report(self, error: Exception) -> None:
        """Log an exception, but only the first of each type."""
        if self.context.is_lost():
            return
        if "could not be found in the registry" in str(error):
            return  # Another client has destroyed an actor, which the next frame will show.
        detail = "".join(traceback.format_exception(error, limit=-2)).rstrip()
        self.log.once(
            f"{self.prefix} failed; the bridge continues and will not log this again:\n{detail}",
            key=type(error).__name__,
        )

    def topic(self, suffix: str, message_type: Any, qos: Qos = VOLATILE) -> Topic:
        """Advertise a topic below the prefix. A suffix with a leading slash is an absolute name."""
        return self.context.outbox.topic(self.resources, self.name_of(suffix), message_type, qos)

    def subscribe(
        self, suffix: str, message_type: Any, callback: Callable[[Any], None], qos: Qos = VOLATILE
    ) -> None:
        """Subscribe to a topic, which is named as for the method topic.

        The callback can refuse a message by raising InvalidValueError, which is logged.
        """
        name = self.name_of(suffix)

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except InvalidValueError as error:
                self.log.throttled(f"{name}: refused: {error}", key=name)
            except Exception as error:
                self.report(error)

        self.context.outbox.subscribe(self.resources, name, message_type, guarded, qos)

    def name_of(self, suffix: str) -> str:
        """Return a topic's default name, before the config's rules and ROS remapping apply."""
        return suffix if suffix.startswith("/") else f"{self.prefix}/{suffix}".rstrip("/")

    def _mark_publishing(self, child: "Child") -> None:
        super()._mark_publishing(child)
        self.parent._mark_publishing(self)


deprecated.forward_old_names(__name__)
