"""Makes valid ROS names from any text, and matches names against wildcard patterns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

MAX_NAME = 240
MAX_OWN_NAME = 64

Rule = TypeVar("Rule")

_PART = "[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(f"(~/|/)?{_PART}(/{_PART})*")
_WILDCARD = re.compile(r"(\*\*|\*)")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def is_topic(name: str) -> bool:
    """Return True if ROS accepts this as the name of a topic or service."""
    return len(name) <= MAX_NAME and _TOPIC.fullmatch(name) is not None


def _character(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() or character == "/" else "_"
    if unicodedata.combining(character):
        return ""
    return f"u{ord(character):x}" if character.isalnum() else "_"


def sanitised(text: str) -> str:
    """Return a valid relative ROS name for any text, or "" for empty text.

    Slashes separate namespaces, and a name that is already valid is not changed.
    """
    plain = "".join(map(_character, unicodedata.normalize("NFKD", text.strip())))[:MAX_OWN_NAME]
    parts = filter(None, plain.split("/"))
    return "/".join(f"n{part}" if part[0].isdigit() else part for part in parts)


def placeholders(template: str) -> list[str]:
    """Return the names of a template's placeholders, such as "1" for "/sensing/{1}/imu"."""
    return _PLACEHOLDER.findall(template)


def filled(template: str, values: dict[str, str]) -> str:
    """Return the template with each placeholder replaced by its value."""
    return _PLACEHOLDER.sub(lambda match: values[match[1]], template)


@dataclass(frozen=True)
class Pattern:
    """A name with wildcards: * matches text between two slashes, and ** also matches slashes."""

    text: str

    @property
    def wildcards(self) -> int:
        """The number of wildcards, each of which a template can use as a placeholder."""
        return len(_WILDCARD.findall(self.text))

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        groups = {"**": "(.+)", "*": "([^/]*)"}
        pieces = _WILDCARD.split(self.text)
        return re.compile("".join(groups.get(piece) or re.escape(piece) for piece in pieces))

    @cached_property
    def _literals(self) -> list[str]:
        return sorted(self.text.split("*"), key=len, reverse=True)

    def is_in(self, names: Collection[str]) -> bool:
        """Return True if the pattern matches at least one of the names."""
        if "*" not in self.text:
            return self.text in names
        return any(self.match(name) is not None for name in names)

    def match(self, name: str) -> dict[str, str] | None:
        """Return the text that each wildcard matched, under "1", "2" and so on, or None."""
        # Most rules are for other names, and compiling takes a hundred times as long as this test.
        if not all(part in name for part in self._literals):
            return None
        found = self._expression.fullmatch(name)
        return found and {str(number): text for number, text in enumerate(found.groups(), 1)}


class Rules(Generic[Rule]):
    """A table of rules whose keys are patterns.

    A key without wildcards takes precedence. The other keys follow in the order given.
    """

    def __init__(self, rules: Iterable[tuple[Pattern, Rule]] = ()) -> None:
        self.entries = sorted(rules, key=lambda entry: entry[0].wildcards > 0)
        self._exact: dict[str, list[Rule]] = {}
        self._wild = [entry for entry in self.entries if entry[0].wildcards]
        for pattern, rule in self.entries[: len(self.entries) - len(self._wild)]:
            self._exact.setdefault(pattern.text, []).append(rule)

    @property
    def patterns(self) -> list[Pattern]:
        """The keys of all rules, in order of precedence."""
        return [pattern for pattern, _ in self.entries]

    def matching(self, name: str) -> Iterator[tuple[Rule, dict[str, str]]]:
        """Yield the rules for a name, best first, each with the text that its wildcards matched."""
        yield from ((rule, {}) for rule in self._exact.get(name, ()))
        for pattern, rule in self._wild:
            if (matches := pattern.match(name)) is not None:
                yield rule, matches
