"""Warns about config rules that match nothing, which usually means a typing error."""

import math
import time
from collections.abc import Collection, Iterable, Iterator

from carla_bridge import deprecated
from carla_bridge.common.errors import suggestion
from carla_bridge.common.log import Log
from carla_bridge.outbox.names import Pattern
from carla_bridge.tree.bridge import Bridge

GRACE_SECONDS = 5.0
"""How long spawners and other clients get to create the things that the rules refer to."""
MAX_WARNINGS = 20
ROUTE_TOPICS = ("waypoints", "goal", "global_plan")
"""The topics of an ego that evaluate publishes, under the names that the config gives them."""


class UnusedRuleCheck:
    """A check that warns once about unused rules, a few seconds after the first episode starts."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._due = math.inf

    def schedule(self) -> None:
        """Start the delay before the check."""
        self._due = time.monotonic() + GRACE_SECONDS

    def warn_if_due(self, tree: Bridge, now: float) -> None:
        """Warn about each unused rule, if the delay is over and the tree has seen a frame."""
        if now >= self._due and tree.context.frame:
            self._due = math.inf
            for warning in unused_rules(tree):
                self._log.warn(warning)


def unused_rules(tree: Bridge) -> Iterator[str]:
    """Yield a warning for each rule that has matched nothing.

    The rules of the shipped config files are exempt, as they cover more sensors than any rig has.
    """
    settings, outbox = tree.settings, tree.context.outbox
    sensors = {name for sensor in tree.sensors.queues for name in (sensor.path, sensor.type_id)}
    topics = {f"{ego.prefix}/{name}" for ego in tree.egos for name in ROUTE_TOPICS}
    sections: list[tuple[str, Iterable[Pattern], Collection[str]]] = [
        ("topics", settings.routing.topics.patterns, {*outbox.registry.default_names, *topics}),
        ("frames", settings.routing.frames.patterns, tree.context.naming.default_frames),
        ("sensors", settings.sensors.patterns, sensors),
        (
            "qos_overrides",
            [Pattern(key) for key, _ in settings.routing.overrides],
            outbox.registry.full_names,
        ),
        (
            "lock_step_egos",
            map(Pattern, settings.lock_step_egos),
            {ego.role_name for ego in tree.egos},
        ),
        (
            "record_topics",
            map(Pattern, settings.record_topics if settings.record else ()),
            outbox.registry.full_names,
        ),
    ]
    unused = [
        (section, pattern.text, names)
        for section, patterns, names in sections
        for pattern in patterns
        if (section, pattern.text) not in settings.shipped_rules and not pattern.is_in(names)
    ]
    for section, key, names in unused[:MAX_WARNINGS]:
        yield f'{section}: "{key}" has matched nothing so far{suggestion(key, names, closeness=0)}'
    if len(unused) > MAX_WARNINGS:
        yield f"{len(unused) - MAX_WARNINGS} more rules have matched nothing so far"


deprecated.forward_old_names(__name__)
