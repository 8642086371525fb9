"""Keeps paths that came over the network inside one folder."""

from pathlib import Path

from carla_bridge.convert.geometry import InvalidValueError


def path_inside(folder: str, path: str | Path, parameter: str) -> Path:
    """Resolve a path, absolute or below the folder that a parameter names, or refuse it."""
    if not folder:
        raise InvalidValueError(f"this is switched off; set the parameter {parameter}")
    try:
        root = Path(folder).expanduser().resolve()
        resolved = (root / path).resolve()
        # At a loop of links, resolve can give up and leave links after it unfollowed.
        is_inside = resolved.is_relative_to(root) and resolved == resolved.resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise InvalidValueError(f"{str(path)!r} is not a usable path: {error}") from None
    if not is_inside:
        raise InvalidValueError(f"{str(path)!r} is outside {root}, the {parameter}")
    return resolved
