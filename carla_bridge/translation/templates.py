"""Templates for the files of a new archive: a rule to fill in, package.xml and CMakeLists.txt."""

import re
from pathlib import Path
from string import Template

from carla_bridge.common.documents.reading import read_text
from carla_bridge.translation.definitions import SourcePackage
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.loading import RESOURCE

_RULE = Template('''\
"""$name: version $old to $new."""

from carla_bridge.translation import $rule, Version


def rules():
    older = Version("$type", $old)
    newer = Version("$type", $new)
    # Fields of the same name and type are copied. Give a value for each other one, as in
    # {"added": 0.0, "renamed": lambda source: source.former_name}.
    return [
        $rule(
            older,
            newer,
$arguments
        )
    ]
''')

# Dependencies are read from package.xml, so a later version needs to edit only that file.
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


def rule(definition: Definition) -> str:
    """Return the text of a rule file from a version to the next, with no values given yet."""
    is_service = len(definition.parts) > 1
    rule_class = "ServiceRule" if is_service else "Rule"
    prefixes = ("request_", "response_") if is_service else ("",)
    return _RULE.substitute(
        name=definition.type.rpartition("/")[2],
        type=definition.type,
        old=definition.version,
        new=definition.version + 1,
        rule=rule_class,
        arguments="\n".join(
            f"{' ' * 12}{prefix}{way}={{}}," for prefix in prefixes for way in ("up", "down")
        ),
    )


def package_files(package: SourcePackage, archive: Path, needs: set[str]) -> dict[Path, str]:
    """Return the files that make the archive a colcon package, where they are new or changed.

    needs holds the names of the packages whose types the archived definitions use.
    """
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
