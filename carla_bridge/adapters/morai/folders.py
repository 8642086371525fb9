"""Keeps paths that came over the network inside one folder."""

from pathlib import Path

from carla_bridge.common.files import is_inside
from carla_bridge.convert.geometry import InvalidValueError


def path_inside(folder: str, path: str | Path, parameter: str) -> Path:
    """Return a resolved path, or raise InvalidValueError if it is not inside a folder.

    The path may be absolute or relative to the folder. parameter is the name of the parameter that
    sets the folder, for the error message.
    """
    if not folder:
        raise InvalidValueError(f"this is switched off; set the parameter {parameter}")
    try:
        root = Path(folder).expanduser().resolve()
        resolved = (root / path).resolve()
        is_allowed = is_inside(resolved, root)
    except (OSError, ValueError, RuntimeError) as error:
        raise InvalidValueError(f"{str(path)!r} is not a usable path: {error}") from None
    if not is_allowed:
        raise InvalidValueError(f"{str(path)!r} is outside {root}, the {parameter}")
    return resolved
