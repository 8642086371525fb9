"""The only files that a request can name."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from carla_bridge.adapters.sim_services.results import limit
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_rig

MOST_FILES, MOST_SOURCES = 10_000, 100


class ResourceFolders:
    """The configured ones, and that of the shipped spawn files. No link leads out of them."""

    def __init__(self, names: Iterable[str]) -> None:
        given = [Path(name).expanduser() for name in names]
        for folder in (each for each in given if not each.is_dir()):
            raise UserError(f"resource_folders: {folder} is no folder")
        self._roots = [*(each.resolve() for each in given), packaged_rig().resolve().parent]

    def find(self, uri: str) -> Path | None:
        """Return what a path or a file URI names. Outside the folders, nothing exists."""
        name = unquote(uri.removeprefix("file://")) if uri.startswith("file://") else uri
        for root in self._roots:
            with suppress(OSError, ValueError, RuntimeError):
                path = (root / name).resolve()
                is_inside = any(path.is_relative_to(each) for each in self._roots)
                if is_inside and (path.is_file() or path.is_dir()):
                    return path
        return None

    def describe_unknown_sources(self, sources: Sequence[str]) -> str:
        """Name a request's further sources that lie outside, or return nothing."""
        limit("sources", len(sources), MOST_SOURCES)
        unknown = [source[:100] for source in sources if not self.find(source)]
        return f"not in resource_folders: {', '.join(unknown)}" if unknown else ""

    def files(self, suffix: str) -> Iterator[Path]:
        """Yield the files of one kind, at any depth."""
        found = (
            Path(at, name) for it in self._roots for at, _, names in os.walk(it) for name in names
        )
        for path in sorted(set(islice(found, MOST_FILES))):
            if path.suffix.lower() == suffix and self.find(str(path)):
                yield path
