"""CARLA's version texts: "0.9.16", "0.9.15-32-g1a2b3c4", "1.0" or "1.0-HASH"."""

import re


def release_of(version: str) -> tuple[int, ...]:
    """Return three numbers, or none for a build that is named by its commit alone."""
    found = re.match(r"(\d+)\.(\d+)(?:\.(\d+))?", version)
    return tuple(int(part or 0) for part in found.groups()) if found else ()


def are_alike(server: str, client: str) -> bool:
    """Tell whether two versions are of one release."""
    return (release_of(server) or server) == (release_of(client) or client)
