"""Reads a file as text, or parses it as JSON or YAML, with limits on its size and depth."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from carla_bridge.common.documents import json_errors
from carla_bridge.common.errors import UserError

MAX_BYTES = 4 << 20
MAX_MAP_BYTES = 256 << 20
MAX_DEPTH = 32

_XML_ENCODING = re.compile(rb"""<\?xml\s[^<>]*encoding\s*=\s*["']([\w.-]+)""")

Warn = Callable[[str], None]


def read_document(path: Path, warn: Warn) -> object:
    """Parse a JSON or YAML file. YAML scalars stay text, and Value converts them later."""
    return parse_document(read_text(path), path, warn)


def parse_document(text: str, path: Path, warn: Warn) -> object:
    """Parse a text as JSON or YAML. The path suggests the format and appears in messages."""
    suffix = path.suffix.lower()
    if suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip()[:1] in ("{", "[")):
        return _parse_json(path, text, warn)
    return _parse_yaml(path, text.replace("\xa0", " "))  # Web pages have non-breaking spaces.


def read_map(path: Path) -> str:
    """Return an OpenDRIVE file's text. Its XML declaration may name another encoding."""
    return read_text(path, MAX_MAP_BYTES).lstrip()


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """Return a file's text, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise UserError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise UserError(f"{path}: larger than the limit of {limit >> 20} MB")
    text = _decoded(path, data)
    # The last character is the end-of-file mark of some Windows tools.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decoded(path: Path, data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        # The declared encoding is tried last, as editors save UTF-8 whatever a file declares.
        if declared := _XML_ENCODING.search(data, 0, 1 << 16):
            with suppress(LookupError, ValueError):
                return data.decode(declared[1].decode())
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}: line {line}: not UTF-8 or UTF-16; save it as UTF-8") from None


def _too_deep(where: object) -> UserError:
    return UserError(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels")


def _parse_json(path: Path, text: str, warn: Warn) -> object:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result and result[key] != value:
                warn(f'{path}: "{key}" is given twice in one object; the last value counts')
            result[key] = value
        return result

    try:
        document = json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        where = f"{path}: line {error.lineno}, column {error.colno}"
        raise UserError(f"{where}: invalid JSON: {json_errors.likely_cause(error)}") from None
    except ValueError as error:
        raise UserError(f"{path}: invalid JSON: {error}") from None
    except RecursionError:
        raise _too_deep(path) from None
    level = [document]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for item in level
            if isinstance(item, dict | list)
            for child in (item.values() if isinstance(item, dict) else item)
        ]
    if any(isinstance(item, dict | list) for item in level):
        raise _too_deep(path)
    return document


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """A YAML loader that leaves scalars such as 010, 1e3 and "no" as text.

    It also refuses a repeated key, because the first value would be lost.
    """

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [pair for pair in pairs if pair[0].endswith((":null", ":merge"))]
        for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f'"{key.value}" is given twice; keep one'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _parse_yaml(path: Path, text: str) -> object:
    try:
        _check_expansion(path, text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        # Some builds of libyaml look ahead, and reach their own limit before ours is checked.
        if "nesting depth" in str(error.problem):
            raise _too_deep(path) from None
        line = error.problem_mark.line if error.problem_mark else 0
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        advice = "; indent with spaces, not tabs" if has_tab else ""
        raise UserError(f"{path}: line {line + 1}: invalid YAML: {error.problem}{advice}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # Tags such as !!int.
        raise UserError(f"{path}: invalid YAML: {' '.join(str(error).split())}") from None


def _check_expansion(path: Path, text: str) -> None:
    """Raise UserError if the document would be too large or deep with its aliases expanded.

    The aliases are only measured, not expanded.
    """
    anchors: dict[str | None, tuple[int, int]] = {}  # Size and depth.
    opened: list[tuple[str | None, int, int]] = []  # Anchor, and size and depth when it began.
    size = deepest = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size, deepest))
            anchors[event.anchor] = (0, MAX_DEPTH)  # An alias inside its own anchor never ends.
            size, deepest = size + 1, len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size_before, deepest_before = opened.pop()
            anchors[anchor] = (size - size_before, deepest - len(opened))
            deepest = max(deepest, deepest_before)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = (len(event.value) + 1, 0)
            size += len(event.value) + 1
        elif isinstance(event, yaml.AliasEvent):
            more, depth = anchors.get(event.anchor, (0, 0))
            size, deepest = size + more, max(deepest, len(opened) + depth)
        if deepest > MAX_DEPTH:
            raise _too_deep(path)
        if size > MAX_BYTES:
            raise UserError(f"{path}: its aliases expand beyond the limit of {MAX_BYTES >> 20} MB")
