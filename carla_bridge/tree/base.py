"""Parent and Child, of which everything in the tree is one."""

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
    """Creates, updates and destroys its children."""

    def __init__(self, context: TreeContext, id: int) -> None:
        self.context = context
        self.id = id
        self.namespace, self.path = ROOT, ""
        self.frame_id = self.map_frame
        self.children: dict[Child, None] = {}
        """An ordered set."""
        self.resources = ExitStack()
        """What is released when this object is destroyed."""
        self._publishing: dict[Child, None] = {}

    @property
    def prefix(self) -> str:
        """What its topics' default names begin with."""
        return f"{self.namespace}/{self.path}" if self.path else self.namespace

    @property
    def map_frame(self) -> str:
        """The id of the world's frame."""
        return self.context.naming.map_frame

    def add(self, child: Kind) -> Kind:
        """Take a new child and have it advertise."""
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
        """Destroy a child."""
        del self.children[child]
        self._publishing.pop(child, None)
        child.destroy()

    def move_child(self, child: "Child", index: int) -> None:
        """Give a child another place among the children."""
        order = [each for each in self.children if each is not child]
        self.children = dict.fromkeys([*order[:index], child, *order[index:]])

    def descendants(self) -> Iterator["Child"]:
        """Yield everything below, parents first."""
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
            if child in self.children:  # A sensor takes the pseudo sensors that it shares with it.
                self.remove(child)
        self.resources.close()

    def _mark_publishing(self, child: "Child") -> None:
        # A crowd's actors have nothing of their own to say, so updates pass them by.
        self._publishing[child] = None


class Child(Parent):
    """Has a parent, a topic prefix and a frame. Without a name, they are its parent's."""

    kept_on_reconnect: ClassVar[tuple[str, ...]] = ()
    """Attributes whose values its successor gets, after advertise, when the bridge reconnects to
    the same episode. They must not hold a carla.Actor or a carla.World."""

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
        """Whether it has anything to do in each frame."""
        return type(self).publish is not Child.publish

    def advertise(self) -> None:
        """Create topics and children. Make no call to the server: a config check has none."""

    def publish(self, frame: Frame) -> None:
        """Put this frame's messages into the topics that want them."""

    def on_reset(self) -> None:
        """Forget what was commanded, as a reset is putting its actor back where it began."""

    def update(self, frame: Frame) -> None:
        """Publish, then update the children. A failure stays with the object that had it."""
        try:
            self.publish(frame)
        except NotKnownYetError:
            pass  # A later frame will know it.
        except Exception as error:
            if self.context.is_lost():
                raise  # That failure is the server's, and the tree is grown again when it is back.
            self.report(error)
        super().update(frame)

    def report(self, error: Exception) -> None:
        """Log the first failure of each kind."""
        if self.context.is_lost():
            return
        if "could not be found in the registry" in str(error):
            return  # Another client has destroyed an actor, which the next frame will show.
        detail = "".join(traceback.format_exception(error, limit=-2)).rstrip()
        self.log.once(
            f"{self.prefix} failed and will not say so again; the rest goes on:\n{detail}",
            key=type(error).__name__,
        )

    def topic(self, suffix: str, message_type: Any, qos: Qos = VOLATILE) -> Topic:
        """Advertise a topic below the prefix or, with a leading slash, anywhere."""
        return self.context.outbox.topic(self.resources, self.name_of(suffix), message_type, qos)

    def subscribe(
        self, suffix: str, message_type: Any, callback: Callable[[Any], None], qos: Qos = VOLATILE
    ) -> None:
        """Subscribe likewise. A callback refuses a message by raising InvalidValueError."""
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
        """Return a topic's default name."""
        return suffix if suffix.startswith("/") else f"{self.prefix}/{suffix}".rstrip("/")

    def _mark_publishing(self, child: "Child") -> None:
        super()._mark_publishing(child)
        self.parent._mark_publishing(self)


deprecated.forward_old_names(__name__)
