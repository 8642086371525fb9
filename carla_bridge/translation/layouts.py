"""The fields of a message, with its nested types resolved."""

import keyword
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Field:
    """A field. array is "" for one value, or as in a definition: "[]", "[3]" or "[<=3]"."""

    name: str
    element: "str | Layout"
    array: str = ""
    string_bound: int | None = None

    @property
    def attribute(self) -> str:
        """Its name on a decoded message."""
        return f"{self.name}_" if keyword.iskeyword(self.name) else self.name

    @property
    def length(self) -> int | None:
        """The number of elements, if that is fixed."""
        return int(self.array[1:-1]) if self.array[1:-1].isdigit() else None

    @property
    def array_bound(self) -> int | None:
        """The greatest number of elements of a bounded sequence."""
        return int(self.array[3:-1]) if self.array.startswith("[<=") else None

    @property
    def type_text(self) -> str:
        """Its type as a definition writes it."""
        element = self.element.type if isinstance(self.element, Layout) else self.element
        return f"{element}{f'<={self.string_bound}' if self.string_bound else ''}{self.array}"


@dataclass(frozen=True)
class Layout:
    """A message, or half of a service. Layouts with the same fields are equal."""

    fields: tuple[Field, ...]
    type: str = field(compare=False)
    version: int = field(compare=False)

    def __str__(self) -> str:
        return f"{self.type} v{self.version}"

    def find(self, name: str) -> Field | None:
        """Return the field of that name."""
        return next((each for each in self.fields if each.name == name), None)

    def nested(self) -> Iterator["Layout"]:
        """Yield the messages inside, at any depth."""
        for each in self.fields:
            if isinstance(each.element, Layout):
                yield each.element
                yield from each.element.nested()

    def flattened(self, prefix: str = "") -> Iterator[str]:
        """Yield a line for each plain field in wire order, such as "float64 poses[].position.x"."""
        for each in self.fields:
            if isinstance(each.element, str):
                yield f"{each.type_text} {prefix}{each.name}"
            elif each.element.fields:
                yield from each.element.flattened(f"{prefix}{each.name}{each.array}.")
            else:
                yield f"empty{each.array} {prefix}{each.name}"


@dataclass(frozen=True)
class Definition:
    """One version of a type: a message's layout, or a service's request and response."""

    type: str
    version: int
    parts: tuple[Layout, ...]

    def flattened(self) -> list[str]:
        """Return the lines of all parts."""
        prefixes = ("request.", "response.") if len(self.parts) > 1 else ("",)
        return [
            line
            for prefix, part in zip(prefixes, self.parts, strict=True)
            for line in part.flattened(prefix)
        ]
