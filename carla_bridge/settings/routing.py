"""Reads the config file's topics and frames sections."""

import re
from collections.abc import Callable, Collection

from carla_bridge.common.documents.values import Value
from carla_bridge.outbox.names import Pattern, Rules, filled, is_topic, placeholders
from carla_bridge.outbox.routing import TopicRule

MAX_WILDCARDS = 6

_NAME_RULE = "use letters, digits and _ between single slashes, with no digit first"
_QOS: dict[str, Callable[[Value], str | int]] = {
    "reliability": lambda value: value.choice(("reliable", "best_effort")),
    "durability": lambda value: value.choice(("volatile", "transient_local")),
    "depth": lambda value: value.integer(1, 5000),
}


def _example(value: Value, known: Collection[str]) -> str:
    """Return an example of a filled-in name template. Raise UserError for unknown placeholders."""
    for word in placeholders(value.text()):
        if word not in known:
            choice = ", ".join(f"{{{each}}}" for each in known) or "none, as the key has no *"
            raise value.error(f"there is no value for {{{word}}}; available here: {choice}")
    return filled(value.text(), dict.fromkeys(known, "x"))


def read_topic_name(value: Value, known: Collection[str]) -> str:
    """Read a topic's name, which may hold the known placeholders."""
    if not is_topic(_example(value, known)):
        raise value.error(f'"{value.text()}" is not a valid topic name; {_NAME_RULE}')
    return value.text()


def read_frame(value: Value, known: Collection[str] = ()) -> str:
    """Read a frame id, which may hold the known placeholders."""
    if not re.fullmatch(r"[^\s/{}][^\s{}]*", _example(value, known)):
        raise value.error(f'"{value.text()}" is not a valid frame; use no spaces and no leading /')
    return value.text()


def _pattern(key: str, entry: Value) -> tuple[Pattern, list[str]]:
    pattern = Pattern(key)
    if pattern.wildcards > MAX_WILDCARDS:
        raise entry.error(f"more than the limit of {MAX_WILDCARDS} wildcards")
    return pattern, [str(number + 1) for number in range(pattern.wildcards)]


def _read_topic(key: str, entry: Value) -> tuple[Pattern, TopicRule]:
    if not key.startswith(("/", "**")) or not is_topic(key.replace("*", "x")):
        raise entry.error(f"a key is a default name such as /carla/status; {_NAME_RULE}")
    pattern, matches = _pattern(key, entry)
    if not isinstance(entry.raw, dict):
        if entry.text().lower() in ("true", "false"):
            raise entry.expected("a name; to switch a topic off, write {enabled: false}")
        return pattern, TopicRule(read_topic_name(entry, matches), source=entry.where)
    given = entry.mapping(("name", "qos", "rate", "enabled"))
    qos = given["qos"].mapping(_QOS) if "qos" in given else {}
    if "rate" in given and given["rate"].number(high=1e6) <= 0:
        raise given["rate"].expected("a rate above 0; to switch a topic off, use enabled: false")
    return pattern, TopicRule(
        name=read_topic_name(given["name"], matches) if "name" in given else "",
        qos={policy: _QOS[policy](value) for policy, value in qos.items()},
        rate=given["rate"].number() if "rate" in given else 0.0,
        enabled="enabled" not in given or given["enabled"].boolean(),
        source=entry.where,
    )


def read_topics(section: Value) -> Rules[TopicRule]:
    """Read the topics section."""
    return Rules(_read_topic(key, entry) for key, entry in section.mapping().items())


def read_frames(section: Value) -> Rules[str]:
    """Read the frames section."""
    rules = []
    for key, entry in section.mapping().items():
        read_frame(Value(key, entry.source, entry.key))
        pattern, matches = _pattern(key, entry)
        rules.append((pattern, read_frame(entry, matches)))
    return Rules(rules)
