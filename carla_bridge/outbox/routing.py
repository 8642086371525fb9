"""What the user has chosen for each topic and frame."""

from dataclasses import dataclass, field, replace
from typing import Any

from carla_bridge.outbox.names import Rules, filled


@dataclass(frozen=True)
class Qos:
    """The policies that can be configured."""

    reliability: str = "reliable"
    durability: str = "volatile"
    depth: int = 10
    history: str = "keep_last"
    liveliness: str = "system_default"
    deadline: int = 0
    lifespan: int = 0
    liveliness_lease_duration: int = 0
    """These three are in nanoseconds, where 0 is no limit."""

    @property
    def is_latched(self) -> bool:
        """Whether late subscribers get earlier messages."""
        return self.durability == "transient_local"


VOLATILE = Qos()
LATCHED = Qos(durability="transient_local")
LATCHED_LAST = replace(LATCHED, depth=1)


@dataclass(frozen=True)
class TopicRule:
    """One entry under topics. The source says where it was written."""

    name: str = ""
    qos: dict[str, Any] = field(default_factory=dict)
    rate: float = 0.0
    enabled: bool = True
    source: str = ""


@dataclass(frozen=True)
class Routing:
    """The rules of a config file."""

    topics: Rules[TopicRule] = field(default_factory=Rules)
    frames: Rules[str] = field(default_factory=Rules)
    overrides: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    """Policies by a topic's full name and "publisher" or "subscription". They come last."""

    def topic(self, default: str, fallback: str = "") -> TopicRule:
        """Return the rule for a default name, with the name that results."""
        rule, matches = next(self.topics.matching(default), (TopicRule(), {}))
        return replace(rule, name=filled(rule.name, matches) or fallback or default)

    def frame(self, default: str) -> str:
        """Return the id of a frame."""
        return filled(*next(self.frames.matching(default), ("", {}))) or default
