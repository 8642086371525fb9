"""Finds and reads .msg and .srv files in installed packages, source folders and archives."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ament_index_python import PackageNotFoundError, get_package_share_directory
from rosidl_adapter import parser

from carla_bridge.common.documents.reading import read_text
from carla_bridge.common.errors import UserError
from carla_bridge.translation.layouts import Definition, Field, Layout

ARCHIVE = "_old"
"""The suffix of an archive package. As in PX4, version N of type p/T is archived as p_old/TVN."""

_ARCHIVED = re.compile(rf"(\w+){ARCHIVE}/(\w+/\w+)V([0-9]+)")


def archived_type(type_name: str, version: int) -> str:
    """Return the type name under which a version of a type is archived."""
    package, _, rest = type_name.partition("/")
    return f"{package}{ARCHIVE}/{rest}V{version}"


def file_of(folder: Path, type_name: str) -> Path:
    """Return the path of a type's .msg or .srv file in a package's folder."""
    _, kind, name = type_name.split("/")
    return folder / kind / f"{name}.{kind}"


def installed_folder(package: str) -> Path | None:
    """Return a package's share folder, or None if the package is not installed."""
    with contextlib.suppress(PackageNotFoundError, ValueError, OSError):
        return Path(get_package_share_directory(package))
    return None


class SourcePackage:
    """The source folder of an interface package."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        manifest = folder / "package.xml"
        try:
            self.name = ElementTree.fromstring(read_text(manifest)).findtext("name", "").strip()
        except ElementTree.ParseError as error:
            raise UserError(f"{manifest}: invalid XML: {error}") from None
        if not parser.is_valid_package_name(self.name):
            raise UserError(f'{manifest}: "{self.name}" is not a valid package name')
        self.types = [
            f"{self.name}/{kind}/{file.stem}"
            for kind in ("msg", "srv")
            for file in sorted((folder / kind).glob(f"*.{kind}"))
        ]
        if not self.types:
            raise UserError(f"{folder}: no definitions in msg/ or srv/")

    def archive(self, given: Path | None) -> Path:
        """Return the package's archive folder: the given one, or else NAME_old beside it."""
        name = self.name + ARCHIVE
        if given and given.resolve().name != name:
            raise UserError(f"{given}: the archive of {self.name} must be a folder named {name}")
        return given or self.folder.resolve().with_name(name)


class Definitions:
    """A cache of type definitions, which are read from their files on demand.

    folders has pairs of a package name and a folder. They are searched before installed packages.
    """

    def __init__(self, folders: Iterable[tuple[str, Path]] = ()) -> None:
        self._folders = list(folders)
        self._read: dict[str, Definition] = {}
        self._reading: set[str] = set()

    def file(self, type_name: str) -> Path | None:
        """Return the file that defines a type, or None if there is none."""
        package = type_name.partition("/")[0]
        folders = [folder for name, folder in self._folders if name == package]
        files = (file_of(f, type_name) for f in (*folders, installed_folder(package)) if f)
        return next((file for file in files if file.is_file()), None)

    def version(self, type_name: str, number: int) -> Definition:
        """Return a version of a type, from the archive or else from the package itself."""
        archived = archived_type(type_name, number)
        if self.file(archived):
            return self.read(archived)
        current = self.read(type_name) if self.file(type_name) else None
        if current and current.version == number:
            return current
        reason = f"is at version {current.version}" if current else "is not installed"
        wanted = file_of(Path(archived.partition("/")[0]), archived)
        raise UserError(f"{type_name} {reason}, and version {number} is not archived as {wanted}")

    def read(self, type_name: str) -> Definition:
        """Return the definition that is in a type's file."""
        if type_name not in self._read:
            file = self.file(type_name)
            if file is None:
                raise UserError(f"the type {type_name} is not installed")
            if type_name in self._reading:
                raise UserError(f"{type_name} contains itself")
            self._reading.add(type_name)
            try:
                self._read[type_name] = self._parse(type_name, read_text(file))
            except (UserError, parser.InvalidSpecification, ValueError, TypeError) as error:
                raise UserError(f"{file}: {error}") from None
            except (parser.InvalidValue, NameError) as error:
                raise UserError(f"{file}: invalid definition: {error}") from None
            finally:
                self._reading.remove(type_name)
        return self._read[type_name]

    def _parse(self, type_name: str, text: str) -> Definition:
        package, kind, name = type_name.split("/")
        if kind == "srv":
            service = parser.parse_service_string(package, name, text)
            parts = {"_Request": service.request, "_Response": service.response}
        else:
            parts = {"": parser.parse_message_string(package, name, text)}
        constants = {each.name: each.value for each in next(iter(parts.values())).constants}
        version = constants.get("MESSAGE_VERSION", 0)
        if not isinstance(version, int):
            raise UserError("MESSAGE_VERSION must be a uint32")
        if archived := _ARCHIVED.fullmatch(type_name):
            if "MESSAGE_VERSION" in constants and version != int(archived[3]):
                raise UserError(f"its MESSAGE_VERSION is {version}, unlike its name")
            type_name, version = f"{archived[1]}/{archived[2]}", int(archived[3])
        layouts = (
            Layout(tuple(map(self._field, part.fields)), type_name + ending, version)
            for ending, part in parts.items()
        )
        return Definition(type_name, version, tuple(layouts))

    def _field(self, parsed: Any) -> Field:
        field_type = parsed.type
        element = field_type.type
        if field_type.pkg_name:
            element = self.read(f"{field_type.pkg_name}/msg/{field_type.type}").parts[0]
        size = f"{'<=' if field_type.is_upper_bound else ''}{field_type.array_size or ''}"
        array = f"[{size}]" if field_type.is_array else ""
        return Field(parsed.name, element, array, field_type.string_upper_bound)
