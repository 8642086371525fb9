"""Restricts the files that a request can name to certain folders."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from carla_bridge.adapters.sim_services.results import limit
from carla_bridge.common.errors import UserError
from carla_bridge.common.files import is_inside
from carla_bridge.common.share import packaged_rig

MAX_FILES, MAX_SOURCES = 10_000, 100


class ResourceFolders:
    """The folders that requests may read: resource_folders, and that of the shipped spawn files.

    A symbolic link that leads out of them is treated as missing.
    """

    def __init__(self, names: Iterable[str]) -> None:
        given = [Path(name).expanduser() for name in names]
        for folder in (each for each in given if not each.is_dir()):
            raise UserError(f"resource_folders: {folder} is not a folder")
        self._roots = [*(each.resolve() for each in given), packaged_rig().resolve().parent]

    def find(self, uri: str) -> Path | None:
        """Resolve a path or a file URI. Return None if it is missing or not in the folders."""
        name = unquote(uri.removeprefix("file://")) if uri.startswith("file://") else uri
        for root in self._roots:
            with suppress(OSError, ValueError, RuntimeError):
                path = (root / name).resolve()
                is_allowed = any(is_inside(path, each) for each in self._roots)
                if is_allowed and (path.is_file() or path.is_dir()):
                    return path
        return None

    def describe_unknown_sources(self, sources: Sequence[str]) -> str:
        """Return a message that names the sources which are not in the folders, or "" if none."""
        limit("sources", len(sources), MAX_SOURCES)
        unknown = [source[:100] for source in sources if not self.find(source)]
        return f"not in resource_folders: {', '.join(unknown)}" if unknown else ""

    def files(self, suffix: str) -> Iterator[Path]:
        """Yield the files with a suffix, at any depth."""
        found = (
            Path(at, name) for it in self._roots for at, _, names in os.walk(it) for name in names
        )
        for path in sorted(set(islice(found, MAX_FILES))):
            if path.suffix.lower() == suffix and self.find(str(path)):
                yield path
