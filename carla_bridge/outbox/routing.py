"""The user's choices for each topic and frame: name, QoS, rate limit and whether it is on."""

from dataclasses import dataclass, field, replace
from typing import Any

from carla_bridge.outbox.names import Rules, filled


@dataclass(frozen=True)
class Qos:
    """The QoS policies that can be configured."""

    reliability: str = "reliable"
    durability: str = "volatile"
    depth: int = 10
    history: str = "keep_last"
    liveliness: str = "system_default"
    deadline: int = 0
    lifespan: int = 0
    liveliness_lease_duration: int = 0
    """The three durations are in nanoseconds, and 0 means no limit."""

    @property
    def is_latched(self) -> bool:
        """Whether late subscribers get earlier messages."""
        return self.durability == "transient_local"


VOLATILE = Qos()
LATCHED = Qos(durability="transient_local")
LATCHED_LAST = replace(LATCHED, depth=1)


@dataclass(frozen=True)
class TopicRule:
    """One entry of the config's topics section. source names the file and key, for errors."""

    name: str = ""
    qos: dict[str, Any] = field(default_factory=dict)
    rate: float = 0.0
    enabled: bool = True
    source: str = ""


@dataclass(frozen=True)
class Routing:
    """The config file's rules for topics, frames and QoS overrides."""

    topics: Rules[TopicRule] = field(default_factory=Rules)
    frames: Rules[str] = field(default_factory=Rules)
    overrides: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    """Policies by a topic's full name and "publisher" or "subscription". They take precedence over
    the policies of a topic's rule."""

    def topic(self, default: str, fallback: str = "") -> TopicRule:
        """Return the rule for a default topic name, with the resulting name filled in.

        If no rule gives a name, the name is fallback or, without that, the default.
        """
        rule, matches = next(self.topics.matching(default), (TopicRule(), {}))
        return replace(rule, name=filled(rule.name, matches) or fallback or default)

    def frame(self, default: str) -> str:
        """Return the frame id that the rules give for a default frame id."""
        return filled(*next(self.frames.matching(default), ("", {}))) or default
