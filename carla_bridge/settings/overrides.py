"""Reads ROS's parameters qos_overrides.TOPIC.publisher.POLICY, and those for subscriptions."""

from collections.abc import Callable
from typing import Any

from carla_bridge.common.documents.values import Value
from carla_bridge.outbox.names import is_topic

_LONGEST = 2**63 - 1


def _word(*options: str) -> Callable[[Value], str]:
    return lambda value: value.choice((*options, "system_default"))


def _nanoseconds(value: Value) -> int:
    return min(value.integer(0), _LONGEST)


_POLICIES: dict[str, Callable[[Value], Any]] = {
    "reliability": _word("reliable", "best_effort"),
    "durability": _word("volatile", "transient_local"),
    "history": _word("keep_last", "keep_all"),
    "depth": lambda value: value.integer(0, 2**31 - 1),
    "deadline": _nanoseconds,
    "lifespan": _nanoseconds,
    "liveliness": _word("automatic", "manual_by_topic"),
    "liveliness_lease_duration": _nanoseconds,
}


def read_overrides(section: Value) -> dict[tuple[str, str], dict[str, Any]]:
    """Return policies by a topic's full name and "publisher" or "subscription"."""
    overrides = {}
    for topic, entry in section.mapping().items():
        if not (topic.startswith("/") and is_topic(topic)):
            raise entry.error("a key is a topic's full name as it is published, such as /clock")
        for role, policies in entry.mapping(("publisher", "subscription")).items():
            given = policies.mapping(_POLICIES)
            overrides[topic, role] = {name: _POLICIES[name](each) for name, each in given.items()}
    return overrides
