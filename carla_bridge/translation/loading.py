"""Finds rule files in folders and packages, and runs them."""

import inspect
import os
import runpy
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ament_index_python import get_resources

from carla_bridge.common.errors import UserError
from carla_bridge.translation.conversion import explain
from carla_bridge.translation.definitions import ARCHIVE, Definitions, installed_folder
from carla_bridge.translation.rules import Rule, ServiceRule
from carla_bridge.translation.translations import Translation, nested_steps, prepare

SHIPPED = Path(__file__).resolve().with_name("shipped")
RESOURCE = "carla_bridge_rules"
"""A package that registers this ament resource has its rules loaded by default."""

Parameters = Callable[[str, Any], Any]
"""A function that returns the value of a rule file's parameter, given its name and default."""


@dataclass(frozen=True)
class Source:
    """A set of rule files, with the folder that is their archive or contains their archives."""

    folder: Path
    files: Sequence[Path]

    @classmethod
    def at(cls, path: Path) -> "Source":
        """Return the source for one file, or for a folder with rule files in it or in rules/."""
        path = path.resolve()
        if path.is_file():
            return cls(path.parents[path.parent.name == "rules"], [path])
        rules = path / "rules" if (path / "rules").is_dir() else path
        return cls(path, sorted(rules.glob("[!_.]*.py")))

    @property
    def archives(self) -> list[tuple[str, Path]]:
        """The archive folders, as pairs of a package name and a path."""
        folders = [self.folder, *sorted(self.folder.glob(f"*{ARCHIVE}"))]
        return [(folder.name, folder) for folder in folders if folder.name.endswith(ARCHIVE)]


def find_sources(places: Iterable[str], *, defaults: bool) -> list[Source]:
    """Return the sources for the given files, folders and package names.

    With defaults, these are followed by the installed archive packages and the shipped rules.
    """
    sources = []
    for given_name in places:
        path = Path(os.path.expanduser(given_name))
        found = path if os.path.exists(path) else None
        if found is None and "/" not in given_name:
            found = installed_folder(given_name)
        if found is None:
            raise UserError(f'rules: "{given_name}" is not a file, folder or installed package')
        sources.append(Source.at(found))
        if not sources[-1].files:
            raise UserError(f"rules: no rule files (*.py) in {found}")
    if defaults:
        given = {source.folder.name for source in sources}
        for package, prefix in sorted(get_resources(RESOURCE).items()):
            if package not in given:
                sources.append(Source.at(Path(prefix, "share", package)))
        sources.append(Source.at(SHIPPED))
    return sources


def load(
    sources: Sequence[Source],
    *,
    packages: Iterable[tuple[str, Path]] = (),
    parameters: Parameters = lambda _, default: default,
    warn: Callable[[str], None] = print,
) -> list[Translation]:
    """Run the sources' rule files, and return their translations.

    packages has pairs of a name and a source folder, which replace installed packages. A shipped
    rule that does not fit the installed types is left out, and reported through warn.
    """
    definitions = Definitions([*packages, *(each for s in sources for each in s.archives)])
    rules = [
        (file, rule)
        for source in sources
        for file in source.files
        for rule in _run_rule_file(file, parameters)
        if source.folder != SHIPPED or installed_folder(rule.newer[0].package)
    ]
    nested = nested_steps(rule for _, rule in rules)
    translations = []
    for file, rule in rules:
        try:
            translations.append(prepare(rule, definitions, nested))
        except UserError as error:
            if file.parent != SHIPPED:
                raise UserError(f"{file}: {error}") from None
            # Users cannot fix a shipped rule, and may not need it.
            warn(f"Leaving out a rule of {file.name} that does not fit what is installed: {error}")
    return translations


def _run_rule_file(file: Path, parameters: Parameters) -> list[Rule | ServiceRule]:
    """Return the result of a file's rules(), whose arguments with defaults are parameters."""
    try:
        function = runpy.run_path(str(file)).get("rules")
        if not callable(function):
            raise UserError("it needs a function rules() that returns a list of rules")
        arguments = {
            name: parameters(f"{file.stem}.{name}", parameter.default)
            for name, parameter in inspect.signature(function).parameters.items()
            if parameter.default is not parameter.empty
        }
        rules = function(**arguments)
        if not isinstance(rules, list) or not all(isinstance(r, Rule | ServiceRule) for r in rules):
            raise UserError("rules() must return a list of Rule and ServiceRule")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f"line {frame.lineno}: " for frame in frames if frame.filename == str(file)]
        raise UserError(f"{file}: {''.join(lines[-1:])}{explain(error)}") from None
    return rules
