"""Parses CARLA's version strings, such as "0.9.16", "0.9.15-32-g1a2b3c4", "1.0" or "1.0-HASH"."""

import re

from carla_bridge import deprecated


def release_of(version: str) -> tuple[int, ...]:
    """Return a version's three numbers, or () for a build that is named only by its commit."""
    found = re.match(r"(\d+)\.(\d+)(?:\.(\d+))?", version)
    return tuple(int(part or 0) for part in found.groups()) if found else ()


def is_same_release(server: str, client: str) -> bool:
    """Return True if two version strings belong to the same release."""
    return (release_of(server) or server) == (release_of(client) or client)


deprecated.forward_old_names(__name__)
