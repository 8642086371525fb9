"""Starts a new version of a type: archives it, raises its number and writes a rule to fill in."""

import re
from pathlib import Path
from string import Template

from carla_bridge.documents.reading import read_text
from carla_bridge.errors import UserError, suggestion
from carla_bridge.translation.definitions import (
    Definitions,
    SourcePackage,
    archived_type,
    file_of,
)
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.loading import RESOURCE

_NUMBER = re.compile(r"^([ \t]*\w+[ \t]+MESSAGE_VERSION[ \t]*=[ \t]*)\w+", re.MULTILINE)
_FIELD_TYPE = re.compile(r"^([ \t]*)(?:(\w+)/)?([A-Z]\w*)", re.MULTILINE)

_RULE = Template('''\
"""$name: version $old to $new."""

from carla_bridge.translation import $rule, Version


def rules():
    older = Version("$type", $old)
    newer = Version("$type", $new)
    # Fields of the same name and type are copied. State each other one, as in
    # {"added": 0.0, "renamed": lambda source: source.former_name}.
    return [
        $rule(
            older,
            newer,
$arguments
        )
    ]
''')

# Dependencies are read from package.xml, so that a later version has only that file to extend.
_CMAKE = Template("""\
cmake_minimum_required(VERSION 3.16)
project($name)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
ament_package_xml()
foreach(dependency $${$${PROJECT_NAME}_BUILD_DEPENDS})
  find_package($${dependency} REQUIRED)
endforeach()

file(GLOB archived RELATIVE "$${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces($name $${archived} DEPENDENCIES $${$${PROJECT_NAME}_BUILD_DEPENDS})

install(DIRECTORY rules DESTINATION share/$name)
ament_index_register_resource($resource)
ament_package()
""")

_MANIFEST = Template("""\
<?xml version="1.0"?>
<package format="3">
  <name>$name</name>
  <version>0.0.0</version>
  <description>Earlier versions of $package, and the rules that translate them.</description>
  $credits

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
""")


def start_version(package: SourcePackage, name: str, archive: Path) -> list[Path]:
    """Raise a type and all that contain it. Return the files written; on an error, none are."""
    definitions = Definitions([(package.name, package.folder)])
    known = {type_name: definitions.read(type_name) for type_name in package.types}
    chosen = _choose(package, name)
    raised = [each for each in known.values() if chosen in (each.type, *_nested_types(each))]
    # Nested types are archived with their containers, so that later changes cannot reach these.
    inside = {type_name for each in raised for type_name in _nested_types(each)}
    frozen = [each for each in known.values() if each in raised or each.type in inside]

    files = _package_files(package, archive, {each.partition("/")[0] for each in inside})
    archived = Definitions([(archive.resolve().name, archive)])
    for each in frozen:
        type_name = archived_type(each.type, each.version)
        path = file_of(archive, type_name)
        if not path.exists():
            text = read_text(file_of(package.folder, each.type))
            files[path] = _with_archived_fields(text, package.name, known)
        elif archived.read(type_name).parts != each.parts:
            raise UserError(f"{path} exists, with other fields than {each.type} has now")
    for each in raised:
        rule = archive / "rules" / f"{_snake_case(each.type)}_v{each.version + 1}.py"
        if rule.exists():
            raise UserError(f"{rule} exists; move it away to start version {each.version + 1} anew")
        files[rule] = _skeleton(each)
    for each in raised:
        path = file_of(package.folder, each.type)
        files[path] = _with_number(read_text(path), each.version + 1)
    _write(files)
    return list(files)


def _choose(package: SourcePackage, name: str) -> str:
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
    def archived(match: re.Match[str]) -> str:
        nested = known.get(f"{match[2] or package}/msg/{match[3]}")
        return f"{match[1]}{match[3]}V{nested.version}" if nested else match[0]

    return _FIELD_TYPE.sub(archived, text)


def _with_number(text: str, number: int) -> str:
    # Version 0 need not have the constant; in a service it belongs to the request.
    if _NUMBER.search(re.split(r"(?m)^---$", text)[0]):
        return _NUMBER.sub(rf"\g<1>{number}", text, count=1)
    heading = re.split(r"(?m)^(?!#)", text, maxsplit=1)[0]
    return f"{heading}\nuint32 MESSAGE_VERSION = {number}\n\n{text[len(heading) :]}".lstrip("\n")


def _skeleton(definition: Definition) -> str:
    is_service = len(definition.parts) > 1
    rule = "ServiceRule" if is_service else "Rule"
    halves = ("request_", "response_") if is_service else ("",)
    return _RULE.substitute(
        name=definition.type.rpartition("/")[2],
        type=definition.type,
        old=definition.version,
        new=definition.version + 1,
        rule=rule,
        arguments="\n".join(f"{' ' * 12}{h}{way}={{}}," for h in halves for way in ("up", "down")),
    )


def _package_files(package: SourcePackage, archive: Path, needs: set[str]) -> dict[Path, str]:
    """Return what makes the archive a package that colcon builds, where that is new."""
    name, manifest, cmake = archive.resolve().name, archive / "package.xml", "CMakeLists.txt"
    files = {}
    if not (archive / cmake).exists():
        files[archive / cmake] = _CMAKE.substitute(name=name, resource=RESOURCE)
    before = read_text(manifest) if manifest.exists() else ""
    original = read_text(package.folder / "package.xml")
    credits = re.findall(r"<maintainer.*?</maintainer>|<license.*?</license>", original, re.DOTALL)
    text = before or _MANIFEST.substitute(
        name=name, package=package.name, credits="\n  ".join(credits)
    )
    for need in sorted(needs - {package.name}):
        if f">{need}<" not in text:
            text = text.replace("<member_of", f"<depend>{need}</depend>\n  <member_of", 1)
    return files if text == before else {**files, manifest: text}


def _write(files: dict[Path, str]) -> None:
    before = {path: path.read_bytes() if path.exists() else None for path in files}
    written = []
    try:
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
            written.append(path)
    except OSError as error:
        for path in written:
            if (content := before[path]) is None:
                path.unlink()
            else:
                path.write_bytes(content)
        raise UserError(f"{error.filename}: cannot be written: {error.strerror}") from None
