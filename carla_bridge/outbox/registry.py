"""The names that the node's topics, services and actions have taken."""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import ExitStack
from typing import Any

from carla_bridge.common.errors import UserError
from carla_bridge.common.versions import versioned_name
from carla_bridge.outbox.names import is_topic
from carla_bridge.outbox.routing import Routing, TopicRule


class NameRegistry:
    """A record of endpoint names. It applies the config's rules and refuses names that clash."""

    def __init__(
        self,
        routing: Routing,
        resolve: Callable[[str], str],
        on_refusal: Callable[[UserError], None],
    ) -> None:
        self.default_names: Counter[str] = Counter()
        """The endpoints' names before the config's rules are applied."""
        self._routing = routing
        self._resolve = resolve
        self._on_refusal = on_refusal
        self._holders: dict[str, list[tuple[Any, str]]] = {}
        """For each full name, the type and the default name of each endpoint that has it."""

    @property
    def full_names(self) -> Collection[str]:
        """The endpoints' names after the rules and ROS's remapping."""
        return self._holders

    def claim(self, owner: ExitStack, default: str, kind: Any, alias: str = "") -> TopicRule | None:
        """Reserve a name until owner closes. Return its rule, or None if it is off or refused.

        default is the endpoint's default name, and kind is its message, service or action type. An
        alias replaces the default name unless a rule gives another.
        """
        default = versioned_name(default, kind)
        self.default_names[default] += 1
        owner.callback(self._forget, default)
        rule = self._routing.topic(default, alias)
        if not rule.enabled:
            return None
        where = f"{rule.source}: " if rule.source else ""
        if not is_topic(rule.name):
            self._on_refusal(UserError(f'{where}"{rule.name}" is not a valid name for {default}'))
            return None
        full_name = self._resolve(rule.name)
        holders = self._holders.setdefault(full_name, [])
        if holders and holders[0][0] is not kind:
            other_type, other = holders[0]
            source = rule.source or self._routing.topic(other).source
            self._on_refusal(
                UserError(
                    f"{source or 'topics'}: {other} ({other_type.__name__}) and {default} "
                    f"({kind.__name__}) would both be {full_name}; give one another name"
                )
            )
            return None
        holders.append((kind, default))
        owner.callback(self._release, full_name, (kind, default))
        return rule

    def _forget(self, default: str) -> None:
        self.default_names[default] -= 1
        if not self.default_names[default]:
            del self.default_names[default]

    def _release(self, name: str, holder: tuple[Any, str]) -> None:
        self._holders[name].remove(holder)
        if not self._holders[name]:
            del self._holders[name]
