"""Builds a rig's tree without ROS or a server, to find clashing names before connecting."""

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
    """A replacement for the rclpy node, which only records the endpoints that are created."""

    def __init__(self) -> None:
        self.endpoints: list[tuple[str, str, Any]] = []
        """The role (such as "publisher"), name and type of each endpoint."""

    def resolve_topic_name(self, name: str) -> str:
        """Resolve a name as a node in the root namespace does."""
        return name if name.startswith(("/", "~")) else f"/{name}"

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if method.startswith("create_"):
                name = self.resolve_topic_name(arguments[1])
                self.endpoints.append((method.removeprefix("create_"), name, arguments[0]))
            return SimpleNamespace(get_subscription_count=lambda: 0, send_response=None)

        return call


def raise_error(error: UserError) -> NoReturn:
    """Raise the error for a name clash, about which a running bridge would only warn."""
    raise error


def add_rig(tree: Bridge, rig: Rig) -> None:
    """Add the rig's objects to a tree, with placeholders for the CARLA actors.

    Without a spawn file, the packaged rig is added as an example of what may be spawned later.
    """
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
                    raise UserError(
                        f"{entry.where}: an attribute is not a number: {error}"
                    ) from None
                add(entry.children, child)

    add(rig.entries or read_spawn_file(packaged_rig(), tree.context.log.warn), tree)
