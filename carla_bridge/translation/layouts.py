"""The fields of a message, with its nested types resolved."""

import keyword
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Field:
    """One field of a message.

    element is the name of a primitive type, or the layout of a nested message. array is "" for a
    single value, or as in a definition: "[]", "[3]" or "[<=3]".
    """

    name: str
    element: "str | Layout"
    array: str = ""
    string_bound: int | None = None

    @property
    def attribute(self) -> str:
        """The field's attribute name on a decoded message. A Python keyword gets an underscore."""
        return f"{self.name}_" if keyword.iskeyword(self.name) else self.name

    @property
    def length(self) -> int | None:
        """The number of elements of a fixed-size array, or None for any other field."""
        return int(self.array[1:-1]) if self.array[1:-1].isdigit() else None

    @property
    def array_bound(self) -> int | None:
        """The maximum number of elements of a bounded sequence, or None for any other field."""
        return int(self.array[3:-1]) if self.array.startswith("[<=") else None

    @property
    def type_text(self) -> str:
        """The field's type, as it is written in a definition."""
        element = self.element.type if isinstance(self.element, Layout) else self.element
        return f"{element}{f'<={self.string_bound}' if self.string_bound else ''}{self.array}"


@dataclass(frozen=True)
class Layout:
    """The fields of a message, or of a service's request or response.

    Layouts with the same fields are equal, whatever their type and version.
    """

    fields: tuple[Field, ...]
    type: str = field(compare=False)
    version: int = field(compare=False)

    def __str__(self) -> str:
        return f"{self.type} v{self.version}"

    def find(self, name: str) -> Field | None:
        """Return the field with the given name, or None."""
        return next((each for each in self.fields if each.name == name), None)

    def nested(self) -> Iterator["Layout"]:
        """Yield the layouts of the nested messages, at any depth."""
        for each in self.fields:
            if isinstance(each.element, Layout):
                yield each.element
                yield from each.element.nested()

    def flattened(self, prefix: str = "") -> Iterator[str]:
        """Yield a line for each primitive field in wire order, as in "float64 poses[].x"."""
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
        """Return a line for each primitive field, of the request and response for a service."""
        prefixes = ("request.", "response.") if len(self.parts) > 1 else ("",)
        return [
            line
            for prefix, part in zip(prefixes, self.parts, strict=True)
            for line in part.flattened(prefix)
        ]
