"""The role names that make an ego."""

import re

from carla_bridge.common.documents.values import Value

EGO_NAMES = ("hero", "ego_vehicle", *(f"hero{number}" for number in range(10)))

_STANDARD_NAME = re.compile(r"((?:hero\d*|ego_vehicle)(?![_\d]))")


def read_ego_names(value: Value) -> tuple[str, ...]:
    """Read a list, or the one word into which launch runs a list together.

    The official bridge does not notice that, as it looks for each role name inside the word. We
    cut the word around the usual names.
    """
    names = value.texts()
    if len(names) != 1 or isinstance(value.raw, list):
        return names
    parts = tuple(filter(None, _STANDARD_NAME.split(names[0])))
    if len(parts) < 2 or any(part.endswith("_") for part in parts):
        return names
    is_all_standard = all(map(_STANDARD_NAME.fullmatch, parts))
    return parts if is_all_standard else (*parts, *names)
