"""Parses a map's text into an XML tree, as tolerantly as CARLA does, and writes it back."""

import re
from collections import Counter
from contextlib import suppress
from xml.etree.ElementTree import Comment, Element, TreeBuilder, tostring
from xml.parsers import expat

from carla_bridge.common.errors import UserError

MAX_DEPTH = 100
MAX_TOKEN_BYTES = 16 << 20
"""The largest tag or comment. Expat reads an unfinished one anew for each megabyte that it gets."""
_CHUNK_BYTES = 1 << 20

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_COMMENTS_AND_SPACE = re.compile(r"(?:[\s\ufeff]+|<!--.*?-->)*", re.DOTALL)
_OTHER_ENCODING = re.compile(r"""encoding\s*=\s*["'](?!utf-?8["'])""", re.IGNORECASE)
# One that is not closed reaches to the end of the text, so that the text is searched only once.
_VERBATIM = re.compile(r"(<!\[CDATA\[.*?(?:]]>|\Z)|<!--.*?(?:-->|\Z))", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Document:
    """An OpenDRIVE map as an XML tree, with a record of the changes that were made to it."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._counts: Counter[str] = Counter()
        self._first_locations: dict[str, str] = {}
        self.prologue: list[str] = []
        """The comments before the root, which name a licence or the tool that wrote the file."""
        self.root = self._parse(self._without_declaration(text))
        self._strip_namespace()
        if self.root.tag != "OpenDRIVE":
            raise UserError(f"its root element is <{self.root.tag}>, not <OpenDRIVE>")
        self.roads = self.root.findall("road")

    def note(self, change: str, place: Element | None = None) -> None:
        """Record a change. place is the element in which it was made, such as a road."""
        self._counts[change] += 1
        if place is not None:
            self._first_locations.setdefault(change, f"{place.tag} {place.get('id')}")

    def changes(self) -> list[str]:
        """Return a line for each kind of change, with its count and first location if known."""
        return [
            f"{change} ({count}, first in {self._first_locations[change]})"
            if change in self._first_locations
            else change
            for change, count in self._counts.items()
        ]

    def text(self) -> str:
        """Return the map's XML. If no change was recorded, this is exactly the original text."""
        if not self._counts:
            return self._text
        comments = "".join(f"<!--{comment}-->\n" for comment in self.prologue)
        body = tostring(self.root, "unicode")
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{comments}{body}\n'

    def _without_declaration(self, text: str) -> str:
        """Return the text without its XML declaration, and with its line numbers unchanged."""
        skipped = _COMMENTS_AND_SPACE.match(text)
        found = _DECLARATION.match(text, skipped.end() if skipped else 0)
        if not found:
            return text
        if found.start():
            self.note("moved the XML declaration to the start")
        if _OTHER_ENCODING.search(found[0]) and not text.isascii():
            self.note("declared the text as UTF-8")
        return text[: found.start()] + "\n" * found[0].count("\n") + text[found.end() :]

    def _parse(self, text: str) -> Element:
        try:
            return self._build(text)
        except expat.ExpatError as error:
            with suppress(expat.ExpatError):
                root = self._build(_well_formed(text))
                self.note("escaped characters that XML does not allow")
                return root
            raise UserError(f"it is not XML: {error}") from None

    def _build(self, text: str) -> Element:
        """Parse with expat, as ElementTree's parser enforces namespaces and drops comments."""
        builder, parser, depth = TreeBuilder(insert_comments=True), expat.ParserCreate("utf-8"), 0
        self.prologue = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > MAX_DEPTH:
                raise UserError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
            builder.start(tag, attributes)

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            builder.end(tag)

        def refuse_entity(name: str, *_: object) -> None:
            raise UserError(f'it declares the entity "{name}", which CARLA would not expand')

        def refuse_attribute_list(tag: str, *_: object) -> None:
            raise UserError(f"it declares attributes of <{tag}>, which CARLA would not apply")

        parser.buffer_text, parser.AttlistDeclHandler = True, refuse_attribute_list
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
        parser.CommentHandler = lambda it: (
            builder.comment(it) if depth else self.prologue.append(it)
        )
        _feed(parser, text.encode())
        return builder.close()

    def _strip_namespace(self) -> None:
        prefix = self.root.tag.rpartition(":")[0]
        if self.root.attrib.pop("xmlns", None) is not None or prefix:
            self.note("removed the XML namespace")
        for element in self.root.iter() if prefix else ():
            if element.tag is not Comment:  # type: ignore[comparison-overlap]
                element.tag = element.tag.removeprefix(f"{prefix}:")


def _feed(parser: expat.XMLParserType, data: bytes) -> None:
    parsed = 0
    for start in range(0, len(data), _CHUNK_BYTES):
        parsed = max(parsed, parser.CurrentByteIndex)  # It can be -1 while expat waits for more.
        if start - parsed > MAX_TOKEN_BYTES:
            raise UserError(
                f"the tag or comment in line {parser.CurrentLineNumber} is not closed within the "
                f"limit of {MAX_TOKEN_BYTES >> 20} MB"
            )
        parser.Parse(data[start : start + _CHUNK_BYTES], False)
    parser.Parse(b"", True)


def _well_formed(text: str) -> str:
    """Remove control characters, escape bare ampersands, and break up "--" inside comments."""
    parts = _VERBATIM.split(_CONTROL.sub("", text))
    for index, part in enumerate(parts):
        if index % 2 == 0:
            parts[index] = _BARE_AMPERSAND.sub("&amp;", part)
        elif part.startswith("<!--") and part.endswith("-->", 4):
            parts[index] = f"<!--{re.sub('-(?=-|$)', '- ', part[4:-3])}-->"
    return "".join(parts)
