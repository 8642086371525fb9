"""Writes files and resolves paths without the pitfalls of the plain calls."""

import shutil
from contextlib import suppress
from pathlib import Path

from carla_bridge.common.errors import UserError


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file's content. If that fails, as on a full disk, the file stays as it was."""
    target = path.resolve()  # A symbolic link stays a link.
    part = target.with_name(f".{target.name}.part")
    try:
        part.write_bytes(content)
        with suppress(OSError):
            shutil.copymode(target, part)
        part.replace(target)
    except OSError as error:
        with suppress(OSError):
            part.unlink()
        raise UserError(f"{path}: cannot be written: {error.strerror}") from None


def is_inside(resolved: Path, folder: Path) -> bool:
    """Return True if a path from Path.resolve really leads to somewhere in a resolved folder."""
    # At a loop of symbolic links, resolve can give up and leave later links unresolved.
    return resolved.is_relative_to(folder) and resolved == resolved.resolve()
