"""The helpers that the first release gave to other packages' interfaces, which still work."""

from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

_CONTEXT = {
    **{name: f"outlet.{name}" for name in ("outbox", "transforms", "naming", "log", "frame")},
    **{name: f"outlet.{name}" for name in ("send", "is_lost")},
    **{name: f"server.{name}" for name in ("client", "world")},
}

Kind = TypeVar("Kind", bound=type)


class Context:
    """What self.context was to a child: everything of its tree's root, under one roof."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def __getattr__(self, name: str) -> Any:
        return attrgetter(_CONTEXT.get(name, name))(self._root)


def provide(parent: Any, kind: type, name: str) -> Any:
    """Do what Bridge.provide does now."""
    return parent.root.provide(parent, kind, name)


def add_defaults(parent: Any, defaults: dict[str, type]) -> None:
    """Provide several."""
    for name, kind in defaults.items():
        provide(parent, kind, name)


def root_and_context(kind: Kind) -> Kind:
    """Give a tree's objects these two where mypy cannot see it, so that our code does without."""
    for name, find in {
        "root": lambda self: self.parent.root if hasattr(self, "parent") else self,
        "context": lambda self: Context(self.root),
    }.items():
        attribute = cached_property(find)
        attribute.__set_name__(kind, name)
        setattr(kind, name, attribute)
    return kind
