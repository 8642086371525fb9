"""The helpers that the first release gave to other packages' interfaces, which still work.

They are added at run time, where mypy does not see them, so that this package cannot use them.
"""

from operator import attrgetter
from typing import Any, TypeVar

from carla_bridge import deprecated

Kind = TypeVar("Kind", bound=type)


class Context:
    """A view of a tree's Bridge, which also has the attributes of its context and its server."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def __getattr__(self, name: str) -> Any:
        context = self._root.context
        if name in vars(context) or name == "send":
            return getattr(context, name)
        return attrgetter(f"server.{name}" if name in ("client", "world") else name)(self._root)


def provide(parent: Any, kind: type, name: str) -> Any:
    """Return a parent's pseudo sensor, as Bridge.provide does."""
    return parent.root.provide(parent, kind, name)


def add_defaults(parent: Any, defaults: dict[str, type]) -> None:
    """Give a parent several pseudo sensors, by name."""
    for name, kind in defaults.items():
        provide(parent, kind, name)


def add_root(parent_class: Kind) -> Kind:
    """Give the tree's objects the attribute root, which is their Bridge."""
    root = property(lambda self: self.parent.root if hasattr(self, "parent") else self)
    setattr(parent_class, "root", root)  # noqa: B010
    return parent_class


def add_root_lookup(context_class: Kind) -> Kind:
    """Forward the attributes that a TreeContext lacks, such as settings, to its Bridge."""

    def look_up(context: Any, name: str) -> Any:
        if "_root_view" not in vars(context):
            raise AttributeError(name)
        return getattr(context._root_view, name)

    setattr(context_class, "__getattr__", look_up)  # noqa: B010
    return context_class


def link_context(root: Any) -> None:
    """Tell a new Bridge's context which tree it belongs to, for add_root_lookup."""
    root.context._root_view = Context(root)


deprecated.forward_old_names(__name__)
