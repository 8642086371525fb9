"""Keeps programs working that were written against an earlier release's layout."""

import sys
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

MOVED = {
    "bounds": "common.bounds",
    "callbacks": "runtime.callbacks",
    "convert.bodies": "convert.states",
    "driving.laws": "laws",
    "driving.laws.ackermann": "laws.ackermann",
    "driving.laws.boxes": "laws.boxes",
    "driving.laws.car": "laws.car",
    "driving.laws.following": "laws.following",
    "driving.laws.pedals": "laws.pedals",
    "driving.laws.twist": "laws.twist",
    "driving.messages": "laws.vehicle_info",
    "driving.routes": "opendrive",
    "driving.routes.lanes": "opendrive.graph",
    "driving.routes.navigator": "driving.navigator",
    "driving.routes.route": "opendrive.route",
    "errors": "common.errors",
    "log": "common.log",
    "morai.chassis": "ego.chassis",
    "morai.conventions": "ego.pedals ego.seat",
    "morai.fleet": "ego.seat",
    "morai.intersections": "opendrive.lights",
    "morai.lanes": "opendrive.places",
    "morai.pedals": "ego.pedals",
    "morai.projection": "opendrive.projection",
    "morai.survey": "opendrive.lights",
    "node.episode": "node.interval",
    "orphans": "common.orphans",
    "pictures": "common.pictures",
    "process": "runtime.process",
    "real_time": "common.real_time",
    "server.calls": "server.probe",
    "server.connection": "server.stepping",
    "share": "common.share",
    "simulator.actors.body": "simulator.actors.props",
    "simulator.catalogue": "simulator.props",
    "simulator.maps.isolation": "opendrive.isolation",
    "simulator.maps.survey": "opendrive.lanes opendrive.isolation",
    "simulator.physics.contacts": "simulator.contacts",
    "simulator.physics.space": "simulator.space",
    "simulator.scene.rays": "simulator.scene.raster",
    "simulator.traffic.lookout": "simulator.traffic.table",
    "standalone.cache": "common.cache",
    "threads": "common.threads",
    "tree.context": "released",
    "tree.pseudo": "released",
    "tree.world_commands": "tree.placing",
    "versions": "common.versions",
}
"""Where a module's names are now. One that still exists has given only some of them away."""

_PREFIX = "carla_bridge."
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


class _Forwarder(SourceFileLoader):
    """Loads a module of the table, if it still has a file, and looks up what it lacks."""

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            old, wants_all = self.name.removeprefix(_PREFIX), name == "__all__" and not self.path
            # Every import asks for __path__, and the new home may import whoever is asking.
            for place in MOVED[old].split() if wants_all or name[:2] != "__" else ():
                home = import_module(_PREFIX + place)
                if wants_all:
                    return [each for each in vars(home) if not each.startswith("_")]
                if f"{old}.{name}" not in MOVED and name in vars(home):
                    return getattr(home, name)
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find
        if self.path:
            super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, _: object = None) -> Any:
        if not (name.startswith(_PREFIX) and (old := name.removeprefix(_PREFIX)) in MOVED):
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _Forwarder(name, spec.origin)
            return spec
        is_package = any(each.startswith(f"{old}.") for each in MOVED)
        return ModuleSpec(name, _Forwarder(name, ""), is_package=is_package)


sys.meta_path.insert(0, _Finder())
