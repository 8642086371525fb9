"""Grows the tree that a rig would give, without ROS or a server, to find clashing names early."""

import itertools
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, NoReturn

from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_rig
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import read_spawn_file
from carla_bridge.spawn.rig import Rig
from carla_bridge.tree.base import Parent
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.pseudo import PSEUDO_TYPES


class DryRunNode:
    """Notes the endpoints that a node would have."""

    def __init__(self) -> None:
        self.endpoints: list[tuple[str, str, Any]] = []
        """Role, name and type."""

    def resolve_topic_name(self, name: str) -> str:
        """Resolve as a node in the root namespace does."""
        return name if name.startswith(("/", "~")) else f"/{name}"

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if method.startswith("create_"):
                name = self.resolve_topic_name(arguments[1])
                self.endpoints.append((method.removeprefix("create_"), name, arguments[0]))
            return SimpleNamespace(get_subscription_count=lambda: 0, send_response=None)

        return call


def raise_error(error: UserError) -> NoReturn:
    """Make a clash an error, where the running bridge would only warn."""
    raise error


def add_rig(tree: Bridge, rig: Rig) -> None:
    """Add the rig's objects. Without a spawn file, the packaged ego stands for what may come."""
    ids = itertools.count(1)

    def add(entries: Iterable[SpawnEntry], parent: Parent) -> None:
        for entry in entries:
            if entry.is_pseudo:
                tree.provide(parent, PSEUDO_TYPES[entry.type], entry.id)
            else:
                attributes = {"ros_name": entry.id, **entry.attributes, "role_name": entry.id}
                actor = SimpleNamespace(id=next(ids), type_id=entry.type, attributes=attributes)
                try:
                    child = tree.adopt(actor, parent, entry.hints())
                except ValueError as error:
                    raise UserError(f"{entry.where}: an attribute is no number: {error}") from None
                add(entry.children, child)

    add(rig.entries or read_spawn_file(packaged_rig(), tree.context.log.warn), tree)
