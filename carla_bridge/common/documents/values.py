"""Checks and converts the values that users write, with errors that name the file and the key."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError, suggestion

_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True}
_BOOLEANS |= {"false": False, "no": False, "off": False, "0": False}
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_NUMBER_MISTAKES = (
    (r"[+-]?[0-9.]*,[0-9.,]+", "; write a decimal point, and nothing between thousands"),
    (r"[+-]?[0-9.]+ ?[^\W\d][^\d]*|[+-]?[0-9.]+ ?[°%]", "; leave out the unit"),
)


@dataclass(frozen=True)
class Value:
    """A value that a user wrote, together with its source and its key.

    The methods read it as a type, or raise UserError. A number or a boolean may be written as text,
    and an integer as a float.
    """

    raw: object
    source: str
    key: str = ""

    @property
    def where(self) -> str:
        """The file and the key."""
        return f"{self.source}: {self.key}" if self.key else self.source

    def error(self, problem: str) -> UserError:
        """Return an error about this value."""
        return UserError(f"{self.where}: {problem}")

    def expected(self, what: str) -> UserError:
        """Return an error that shows this value and says what was expected instead."""
        shown = {dict: "a mapping", list: "a list", type(None): "nothing"}.get(type(self.raw))
        return self.error(f"expected {what}, found {shown or repr(self.raw)[:80]}")

    def not_a_number_error(self) -> UserError:
        """Return the error for a value that is not a number, with a hint for common mistakes."""
        text = self.raw.strip() if isinstance(self.raw, str) else ""
        advice = next(
            (hint for pattern, hint in _NUMBER_MISTAKES if re.fullmatch(pattern, text)), ""
        )
        return UserError(f"{self.expected('a number such as 1.5')}{advice}")

    def mapping(self, known: Collection[str] | None = None) -> dict[str, "Value"]:
        """Read a mapping, which may be left empty. If known is given, other keys are refused."""
        if not isinstance(self.raw, dict | None):
            raise self.expected("keys with values")
        result = {}
        for name, raw in (self.raw or {}).items():
            key = str(name).strip()
            if known is not None and key not in known:
                raise self.error(f'unknown key "{key}"{suggestion(key, known)}')
            step = f"{'.' if self.key else ''}{key}" if key.isidentifier() else f'["{key}"]'
            result[key] = Value(raw, self.source, self.key + step)
        return result

    def items(self) -> list["Value"]:
        """Read a list, which may be left empty."""
        if not isinstance(self.raw, list | None):
            raise self.expected("a list")
        return [Value(raw, self.source, f"{self.key}[{i}]") for i, raw in enumerate(self.raw or [])]

    def text(self) -> str:
        """Read a scalar as text."""
        if isinstance(self.raw, dict | list):
            raise self.expected("one value")
        if isinstance(self.raw, bool):
            return str(self.raw).lower()
        text = "" if self.raw is None else str(self.raw).strip()
        if re.search("[\0\ud800-\udfff]", text):
            raise self.expected("printable text")
        return text

    def texts(self) -> tuple[str, ...]:
        """Read a list of texts, or one comma-separated text such as a launch argument."""
        if isinstance(self.raw, list):
            return tuple(item.text() for item in self.items())
        return tuple(
            filter(None, (part.strip(" '\"") for part in self.text().strip("[]").split(",")))
        )

    def boolean(self) -> bool:
        """Read true or false."""
        word = self.text().lower()
        if word not in _BOOLEANS:
            raise self.expected("true or false")
        return _BOOLEANS[word]

    def is_number(self) -> bool:
        """Return True if the value can be read as a finite number."""
        text = "" if isinstance(self.raw, dict | list) else self.text()
        return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        """Read a finite number within bounds."""
        if not self.is_number():
            raise self.not_a_number_error()
        number = float(self.text())
        if not low <= number <= high:
            raise self.expected(f"{low:g} to {high:g}" if high < math.inf else f"{low:g} or more")
        return number

    def integer(self, low: float = -math.inf, high: float = math.inf) -> int:
        """Read a whole number within bounds."""
        number = self.number(low, high)
        if not number.is_integer():
            raise self.expected("a whole number")
        return int(number)

    def choice(self, options: Collection[str]) -> str:
        """Read one of the lower-case options, ignoring the case in which it was written."""
        word = self.text().lower()
        if word not in options:
            raise self.error(f'unknown value "{self.text()}"{suggestion(word, options)}')
        return word


deprecated.forward_old_names(__name__)
