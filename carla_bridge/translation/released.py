"""The record of a package's released fields, and the check that changes to them are versioned."""

import difflib
from collections.abc import Iterator
from pathlib import Path

import yaml

from carla_bridge.common.documents.reading import read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.files import write_atomically
from carla_bridge.translation.definitions import Definitions, SourcePackage
from carla_bridge.translation.graph import Graph
from carla_bridge.translation.loading import Source, load

Record = dict[str, dict[int, list[str]]]
"""The released fields by type name and version, with nested types flattened."""

_HEADING = "# The released fields of each type and version. Written by `translator release`.\n"


def read_record(path: Path) -> Record:
    """Return the record in a file that release has written."""
    document = Value(read_document(path, print), str(path))
    return {
        type_name: {
            Value(number, fields.where).integer(0): [line.text() for line in fields.items()]
            for number, fields in versions.mapping().items()
        }
        for type_name, versions in document.mapping().items()
    }


def check(package: SourcePackage, archive: Path, record: Record) -> list[str]:
    """Return the problems that would stop a released version from talking to the current one."""
    source = Source.at(archive)
    definitions = Definitions([(package.name, package.folder), *source.archives])
    graph: Graph[tuple[str, int]] = Graph()
    for translation in load([source], packages=[(package.name, package.folder)]):
        older, newer = (
            [(version.type, version.number) for version in side]
            for side in (translation.older, translation.newer)
        )
        graph.add_edge(older, newer, translation.up)
    return [
        f"{type_name}: {problem}"
        for type_name, versions in record.items()
        for number, fields in versions.items()
        for problem in _problems(package, definitions, graph, type_name, number, fields)
    ]


def require_compatible(package: SourcePackage, archive: Path, record: Record) -> None:
    """Raise UserError with every problem that check finds, if there are any."""
    if problems := check(package, archive, record):
        raise UserError("\n".join([f"{package.name} is incompatible with its releases", *problems]))


def release(package: SourcePackage, archive: Path, path: Path) -> None:
    """Add the current definitions to the record at path, and keep its earlier entries."""
    record = read_record(path) if path.exists() else {}
    require_compatible(package, archive, record)
    for definition in map(Definitions([(package.name, package.folder)]).read, package.types):
        record.setdefault(definition.type, {})[definition.version] = definition.flattened()
    write_atomically(path, (_HEADING + yaml.safe_dump(record)).encode())


def _problems(
    package: SourcePackage,
    definitions: Definitions,
    graph: Graph[tuple[str, int]],
    type_name: str,
    number: int,
    fields: list[str],
) -> Iterator[str]:
    """Yield the problems of one released version of a type, given its recorded fields."""
    current = definitions.read(type_name) if type_name in package.types else None
    if current and current.version < number:
        yield f"MESSAGE_VERSION went back from {number} to {current.version}"
        return
    if current and current.version == number:
        if current.flattened() != fields:
            advice = "undo the change, run `translator new-version`, then make it again"
            changes = _changes(fields, current.flattened())
            yield f"the fields of version {number} changed; {advice}{changes}"
        return
    graph.add_vertex((type_name, number))
    successors = graph.routes((type_name, number)).keys() - {(type_name, number)}
    if not current and not successors:
        yield f"version {number} was released, but the type is gone and no rule replaces it"
        return
    try:
        archived = definitions.version(type_name, number).flattened()
    except UserError as error:
        yield str(error)
        return
    if archived != fields:
        changes = _changes(fields, archived)
        yield f"the archive of version {number} is not what was released{changes}"
    if current and (type_name, current.version) not in successors:
        yield f"no rule leads from version {number} to version {current.version}"


def _changes(before: list[str], after: list[str]) -> str:
    return "".join(f"\n  {line}" for line in difflib.ndiff(before, after) if line[0] in "+-")
