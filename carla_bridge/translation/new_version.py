"""Starts a new version of a type: archives it, increments its number and writes a rule template."""

import re
from pathlib import Path

from carla_bridge.common.documents.reading import read_text
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.common.files import write_atomically
from carla_bridge.translation import templates
from carla_bridge.translation.definitions import (
    Definitions,
    SourcePackage,
    archived_type,
    file_of,
)
from carla_bridge.translation.layouts import Definition

_NUMBER = re.compile(r"^([ \t]*\w+[ \t]+MESSAGE_VERSION[ \t]*=[ \t]*)\w+", re.MULTILINE)
_FIELD_TYPE = re.compile(r"^([ \t]*)(?:(\w+)/)?([A-Z]\w*)", re.MULTILINE)


def start_version(package: SourcePackage, name: str, archive: Path) -> list[Path]:
    """Start a new version of a type, and of every type in the package that contains it.

    Return the files that were written. After an error, no file has been changed.
    """
    definitions = Definitions([(package.name, package.folder)])
    known = {type_name: definitions.read(type_name) for type_name in package.types}
    chosen = _find_type(package, name)
    to_increment = [each for each in known.values() if chosen in (each.type, *_nested_types(each))]
    # Nested types are archived with their containers, so later changes cannot alter the archive.
    nested_types = {type_name for each in to_increment for type_name in _nested_types(each)}
    to_archive = [
        each for each in known.values() if each in to_increment or each.type in nested_types
    ]

    files = templates.package_files(
        package, archive, {each.partition("/")[0] for each in nested_types}
    )
    archived = Definitions([(archive.resolve().name, archive)])
    for each in to_archive:
        type_name = archived_type(each.type, each.version)
        path = file_of(archive, type_name)
        if not path.exists():
            text = read_text(file_of(package.folder, each.type))
            files[path] = _with_archived_fields(text, package.name, known)
        elif archived.read(type_name).parts != each.parts:
            raise UserError(f"{path} exists, with other fields than {each.type} has now")
    for each in to_increment:
        rule = archive / "rules" / f"{_snake_case(each.type)}_v{each.version + 1}.py"
        if rule.exists():
            raise UserError(f"{rule} exists; move it away to start version {each.version + 1} anew")
        files[rule] = templates.rule(each)
    for each in to_increment:
        path = file_of(package.folder, each.type)
        files[path] = _with_number(read_text(path), each.version + 1)
    _write_all_or_nothing(files)
    return list(files)


def _find_type(package: SourcePackage, name: str) -> str:
    """Return the full name of the package's type that a user's short name refers to."""
    matches = [each for each in package.types if f"/{each}".endswith(f"/{name}")]
    if len(matches) > 1:
        raise UserError(f'"{name}" is a message and a service; write msg/{name} or srv/{name}')
    if not matches:
        names = (each.rpartition("/")[2] for each in package.types)
        raise UserError(f'{package.name} has no type "{name}"{suggestion(name, names)}')
    return matches[0]


def _nested_types(definition: Definition) -> list[str]:
    return [layout.type for part in definition.parts for layout in part.nested()]


def _snake_case(type_name: str) -> str:
    _, kind, name = type_name.split("/")
    words = re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()
    return f"{words}_service" if kind == "srv" else words


def _with_archived_fields(text: str, package: str, known: dict[str, Definition]) -> str:
    """Return a definition's text, with the package's nested types given their archived names."""

    def archived(match: re.Match[str]) -> str:
        nested = known.get(f"{match[2] or package}/msg/{match[3]}")
        return f"{match[1]}{match[3]}V{nested.version}" if nested else match[0]

    return _FIELD_TYPE.sub(archived, text)


def _with_number(text: str, number: int) -> str:
    """Return a definition's text with MESSAGE_VERSION set to a number."""
    # Version 0 need not have the constant; in a service it belongs to the request.
    if _NUMBER.search(re.split(r"(?m)^---$", text)[0]):
        return _NUMBER.sub(rf"\g<1>{number}", text, count=1)
    heading = re.split(r"(?m)^(?!#)", text, maxsplit=1)[0]
    return f"{heading}\nuint32 MESSAGE_VERSION = {number}\n\n{text[len(heading) :]}".lstrip("\n")


def _write_all_or_nothing(files: dict[Path, str]) -> None:
    """Write the files. If one cannot be written, restore those that were written before it."""
    before = {path: path.read_bytes() if path.exists() else None for path in files}
    written = []
    try:
        for path, text in files.items():
            _make_folder(path.parent)
            write_atomically(path, text.encode())
            written.append(path)
    except UserError:
        for path in written:
            if (content := before[path]) is None:
                path.unlink()
            else:
                write_atomically(path, content)
        raise


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"{folder}: cannot be written: {error.strerror}") from None
