"""Keeps programs working that use the import paths and names of earlier releases.

The table of what has moved is in old_names.py. It is applied in two ways:

- A module that no longer exists is supplied by an import hook, as a forwarder to the new one.
- A module that still exists, but has lost or renamed some names, ends with a call of
  forward_old_names. The import hook never touches such a module.

Each use of an old name gives a DeprecationWarning. Type checkers do not see the old names, so
mypy keeps this package's own code from using them.
"""

import functools
import inspect
import re
import runpy
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

from carla_bridge.old_names import MOVED

_PREFIX = "carla_bridge."
_RENAMED_MEMBERS = {old: new for old, new in MOVED.items() if re.search(r":.*[.(]", old)}
"""The table's methods, attributes and keyword arguments that have not been given an alias yet."""


def new_module_path(old: str) -> str | None:
    """Return where a module is now, or None if it has not moved. Both omit "carla_bridge."."""
    parts = old.split(".")
    for length in range(len(parts), 0, -1):
        if new := MOVED.get(".".join(parts[:length])):
            return ".".join([new, *parts[length:]])
    return None


def forward_old_names(module_name: str) -> None:
    """Make a module answer to the names that it used to have. Call this as its last line."""
    namespace, path = vars(sys.modules[module_name]), module_name.removeprefix(_PREFIX)

    def find(name: str) -> Any:
        if f"{path}:{name}" in MOVED:
            return _moved_object(path, name)
        if name == "__all__":
            return _names_for_star_import(path, namespace)
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    namespace["__getattr__"] = find
    if any(old.startswith(f"{path}.") for old in MOVED):
        namespace.setdefault("__path__", [])  # Python imports submodules only from a package.
    _alias_members(lambda module: module == path)


def run_moved_module(old: str) -> None:
    """Do what "python -m" did for a module that has moved."""
    new = f"{_PREFIX}{new_module_path(old)}"
    _warn(old, new, stacklevel=1)
    runpy.run_module(new, run_name="__main__", alter_sys=True)


def _names_for_star_import(old_module: str, namespace: dict[str, Any]) -> list[str]:
    moved = (old.partition(":") for old in MOVED)
    renamed = [name for module, _, name in moved if module == old_module and name.isidentifier()]
    return [*renamed, *(name for name in namespace if not name.startswith("_"))]


def _warn(old: str, new: str, *, stacklevel: int) -> None:
    old, new = old.replace(":", "."), new.replace(":", ".")
    message = f"{_PREFIX}{old} is deprecated; use {new}"
    warnings.warn(message, DeprecationWarning, stacklevel=stacklevel + 1)


def _moved_object(old_module: str, old_name: str) -> Any:
    module, _, name = MOVED[f"{old_module}:{old_name}"].partition(":")
    module = module if module.startswith("transforms3d.") else _PREFIX + module
    _warn(f"{old_module}:{old_name}", f"{module}:{name}", stacklevel=3)
    target = import_module(module)
    _alias_members_of_loaded_modules()
    return getattr(target, name)


def _alias_members_of_loaded_modules() -> None:
    _alias_members(lambda module: _PREFIX + module in sys.modules)


def _alias_members(is_chosen: Callable[[str], bool]) -> None:
    """Add the old members and keywords to the classes and functions of the chosen modules."""
    for key, new in list(_RENAMED_MEMBERS.items()):
        module, _, member = key.partition(":")
        path, _, keyword = member.rstrip(")").partition("(")
        top_level_name, _, name = path.partition(".")
        # A module that is still being imported may not have defined the name yet.
        if not (is_chosen(module) and top_level_name in vars(sys.modules[_PREFIX + module])):
            continue
        del _RENAMED_MEMBERS[key]
        owner = sys.modules[_PREFIX + module]
        owner, name = (getattr(owner, top_level_name), name) if name else (owner, top_level_name)
        if keyword:
            setattr(owner, name, _with_old_keyword(vars(owner)[name], key, keyword))
        else:
            setattr(owner, name, _MemberAlias(key, new))
            if "." not in new:
                _honour_overrides(owner, key, name, new)


def _honour_overrides(base: Any, key: str, old: str, new: str) -> None:
    """Make a subclass that overrides a member under its old name override the new one too."""
    earlier = vars(base).get("__init_subclass__")

    def init_subclass(subclass: type[Any], /, **keywords: Any) -> None:
        if earlier:
            earlier.__func__(subclass, **keywords)
        else:
            super(base, subclass).__init_subclass__(**keywords)
        if old in vars(subclass) and new not in vars(subclass):
            _warn(key, new, stacklevel=2)
            setattr(subclass, new, vars(subclass)[old])

    base.__init_subclass__ = classmethod(init_subclass)


def _with_old_keyword(method: Any, key: str, old: str) -> Any:
    if isinstance(method, classmethod | staticmethod):
        return type(method)(_with_old_keyword(method.__func__, key, old))

    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            _warn(key, MOVED[key], stacklevel=2)
            keywords[MOVED[key]] = keywords.pop(old)
        return method(*arguments, **keywords)

    return call


class _MemberAlias:
    """A descriptor that reads and writes a member under its old name. The new may be dotted."""

    def __init__(self, key: str, new: str) -> None:
        self._key, self._old, self._new = key, key.rpartition(".")[2], new

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None and not hasattr(owner, self._new):
            return self
        _warn(self._key, self._new, stacklevel=2)
        if inspect.getattr_static(owner, self._old) is not self:
            # An override under the old name has called super(). The new name leads back to it.
            for base in owner.__mro__:
                if (member := vars(base).get(self._new)) and member is not vars(base).get(
                    self._old
                ):
                    return member.__get__(instance, owner)
        return attrgetter(self._new)(owner if instance is None else instance)

    def __set__(self, instance: object, value: object) -> None:
        _warn(self._key, self._new, stacklevel=2)
        holder, _, name = self._new.rpartition(".")
        setattr(attrgetter(holder)(instance) if holder else instance, name, value)

    def __delete__(self, instance: object) -> None:
        delattr(instance, self._new)


class _MovedModuleLoader(Loader):
    """The loader of a module that has moved. It makes one that forwards to the new module."""

    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def exec_module(self, module: ModuleType) -> None:
        _warn(self._old, self._new, stacklevel=2)

        def find(name: str) -> Any:
            if f"{self._old}:{name}" in MOVED:
                return _moved_object(self._old, name)
            if name == "__all__" or not name.startswith("__"):
                target = import_module(self._new)
                _alias_members_of_loaded_modules()
                if name == "__all__":
                    return _names_for_star_import(self._old, vars(target))
                # A submodule must come through the import hook, or it would lack its old names.
                if not _is_moved_module(f"{self._old}.{name}") and hasattr(target, name):
                    return getattr(target, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find

    def get_code(self, name: str) -> CodeType:
        """Return the program that "python -m" runs."""
        source = f"__import__('sys').modules[{__name__!r}].run_moved_module({self._old!r})"
        return compile(source, f"<{name}>", "exec")


def _spec_of_new_module(old: str) -> ModuleSpec | None:
    try:
        return find_spec(_PREFIX + new) if (new := new_module_path(old)) else None
    except ModuleNotFoundError:  # What would be its package is a plain module.
        return None


def _is_moved_module(old: str) -> bool:
    return _spec_of_new_module(old) is not None


class _MovedModuleFinder:
    """The import hook. It comes first, as an upgrade can leave old folders with only caches."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or not (new := _spec_of_new_module(old)):
            return None
        is_package = new.submodule_search_locations is not None or any(
            each.startswith(f"{old}.") for each in MOVED
        )
        return ModuleSpec(name, _MovedModuleLoader(old, new.name), is_package=is_package)


sys.meta_path.insert(0, _MovedModuleFinder())
