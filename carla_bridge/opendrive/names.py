"""Matches the map name that a user gives to a known name."""

from collections.abc import Iterable


def match_name(name: str, known: Iterable[str]) -> str:
    """Return the known name that a user means, or "". As in CARLA, case does not matter."""
    alike = sorted(each for each in known if each.casefold() == name.casefold())
    return name if name in alike else next(iter(alike), "")
