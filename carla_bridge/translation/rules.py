"""The classes with which a rule file declares versions, and what changed between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.common.versions import with_version

Stated = Mapping[str, Any]
"""The values that a rule gives, by target field: a constant, ZERO or a function of the sources."""

ZERO = object()
"""The empty value of any field: 0, false, "", no elements, or a message of these."""

_TYPE = re.compile(r"[a-z][a-z0-9_]*/(msg|srv)/[A-Z][A-Za-z0-9]*")


@dataclass(frozen=True)
class Version:
    """One version of a type, on a topic or service.

    Without a name, it applies to every topic or service that has the type. With suffix=False, the
    name is used as it is, and no _v<N> is appended.
    """

    type: str
    number: int = 0
    name: str = ""
    suffix: bool = True

    def __post_init__(self) -> None:
        if not _TYPE.fullmatch(str(self.type)):
            raise UserError(f'"{self.type}" is not a type such as "px4_msgs/msg/HomePosition"')
        if not isinstance(self.number, int) or self.number < 0:
            raise UserError(f"{self.type}: the version must be 0 or more, not {self.number!r}")
        if not isinstance(self.name, str):
            raise UserError(f"{self.type}: the name must be text, not {self.name!r}")

    def __str__(self) -> str:
        return f"{self.type} v{self.number}"

    @property
    def package(self) -> str:
        """The package that programs of this version announce."""
        return self.type.partition("/")[0]

    @property
    def graph_name(self) -> str:
        """The name with its version suffix, before the namespace and remapping are applied."""
        return with_version(self.name, self.number) if self.suffix else self.name

    def named(self, name: str) -> "Version":
        """Return the same version on another topic or service."""
        return replace(self, name=name)


class Rule:
    """A two-way translation of topics. Each side is a Version, or a list of them.

    up gives values for fields of the newer side, and down for fields of the older side. If a side
    is a list, its values are a list of dicts in the same order. A function receives the other
    side's messages as arguments, in order. Fields that are not given are copied from a source field
    of the same name and type.
    """

    def __init__(
        self,
        older: Version | Sequence[Version],
        newer: Version | Sequence[Version],
        *,
        up: Stated | Sequence[Stated] | None = None,
        down: Stated | Sequence[Stated] | None = None,
    ) -> None:
        self.older, self.newer = _sides(older, newer, "msg")
        self.up = _per_target(up, self.newer, "up")
        self.down = _per_target(down, self.older, "down")


class ServiceRule:
    """A two-way translation of a service's request and response."""

    def __init__(
        self,
        older: Version,
        newer: Version,
        *,
        request_up: Stated | None = None,
        request_down: Stated | None = None,
        response_up: Stated | None = None,
        response_down: Stated | None = None,
    ) -> None:
        self.older, self.newer = _sides([older], [newer], "srv")
        self.up = (
            *_per_target(request_up, self.newer, "request_up"),
            *_per_target(response_up, self.newer, "response_up"),
        )
        self.down = (
            *_per_target(request_down, self.older, "request_down"),
            *_per_target(response_down, self.older, "response_down"),
        )


def _sides(older: object, newer: object, kind: str) -> list[tuple[Version, ...]]:
    """Check a rule's sides, and return each as a tuple. kind is "msg" or "srv"."""
    sides = [tuple(side) if isinstance(side, list | tuple) else (side,) for side in (older, newer)]
    versions = [*sides[0], *sides[1]]
    if not all(sides) or not all(isinstance(version, Version) for version in versions):
        raise UserError("each side needs a Version; only a Rule takes a list of them")
    for version in versions:
        if version.type.split("/")[1] != kind:
            raise UserError(f"{version.type}: use Rule for messages and ServiceRule for services")
        if versions.count(version) > 1:
            raise UserError(f"{version} is in one rule twice")
    is_plain = len(versions) == 2 and not any(version.name for version in versions)
    if not is_plain and not all(version.name for version in versions):
        raise UserError("give every Version a name; only a one-to-one rule may leave out both")
    return sides


def _per_target(stated: object, targets: Sequence[Version], keyword: str) -> tuple[Stated, ...]:
    """Return one dict of values for each target version. keyword names the argument in errors."""
    if stated is None:
        return ({},) * len(targets)
    listed = tuple(stated) if isinstance(stated, list | tuple) else (stated,)
    if len(listed) != len(targets) or not all(isinstance(each, Mapping) for each in listed):
        raise UserError(
            f"{keyword} needs one dict of fields for each of {', '.join(map(str, targets))}"
        )
    return listed
