"""Valid ROS names from any text, and patterns that match them."""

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
    """Tell whether ROS takes this as the name of a topic or service."""
    return len(name) <= MAX_NAME and _TOPIC.fullmatch(name) is not None


def _character(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() or character == "/" else "_"
    if unicodedata.combining(character):
        return ""
    return f"u{ord(character):x}" if character.isalnum() else "_"


def sanitised(text: str) -> str:
    """Return a relative name, or nothing for empty text. Slashes nest; valid names stay."""
    plain = "".join(map(_character, unicodedata.normalize("NFKD", text.strip())))[:MAX_OWN_NAME]
    parts = filter(None, plain.split("/"))
    return "/".join(f"n{part}" if part[0].isdigit() else part for part in parts)


def placeholders(template: str) -> list[str]:
    """Return what stands between braces."""
    return _PLACEHOLDER.findall(template)


def filled(template: str, values: dict[str, str]) -> str:
    """Replace each placeholder by its value."""
    return _PLACEHOLDER.sub(lambda match: values[match[1]], template)


@dataclass(frozen=True)
class Pattern:
    """A name in which * stands for text within one part and ** for text across parts."""

    text: str

    @property
    def wildcards(self) -> int:
        """How many matches a template can use."""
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
        """Tell whether it matches any of some names."""
        if "*" not in self.text:
            return self.text in names
        return any(self.match(name) is not None for name in names)

    def match(self, name: str) -> dict[str, str] | None:
        """Return what the wildcards stood for, under "1", "2" and so on."""
        # Compiling takes a hundred times as long as this, and most rules are for other names.
        if not all(part in name for part in self._literals):
            return None
        found = self._expression.fullmatch(name)
        return found and {str(number): text for number, text in enumerate(found.groups(), 1)}


class Rules(Generic[Rule]):
    """Rules under patterns. An exact key comes first, then the patterns in their order."""

    def __init__(self, rules: Iterable[tuple[Pattern, Rule]] = ()) -> None:
        self.entries = sorted(rules, key=lambda entry: entry[0].wildcards > 0)
        self._exact: dict[str, list[Rule]] = {}
        self._wild = [entry for entry in self.entries if entry[0].wildcards]
        for pattern, rule in self.entries[: len(self.entries) - len(self._wild)]:
            self._exact.setdefault(pattern.text, []).append(rule)

    @property
    def patterns(self) -> list[Pattern]:
        """The keys."""
        return [pattern for pattern, _ in self.entries]

    def matching(self, name: str) -> Iterator[tuple[Rule, dict[str, str]]]:
        """Yield the rules for a name, best first, each with what its wildcards stood for."""
        yield from ((rule, {}) for rule in self._exact.get(name, ()))
        for pattern, rule in self._wild:
            if (matches := pattern.match(name)) is not None:
                yield rule, matches
