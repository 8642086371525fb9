"""The role names that make a vehicle an ego."""

import re

from carla_bridge.common.documents.values import Value

EGO_NAMES = ("hero", "ego_vehicle", *(f"hero{number}" for number in range(10)))

_STANDARD_NAME = re.compile(r"((?:hero\d*|ego_vehicle)(?![_\d]))")


def read_ego_names(value: Value) -> tuple[str, ...]:
    """Read the egos' role names from a list, or from the single word that launch makes of a list.

    ROS's launch can join the items of a list into one word. The official bridge does not notice
    that, because it looks for each role name inside the word. This function splits the word at the
    standard names.
    """
    names = value.texts()
    if len(names) != 1 or isinstance(value.raw, list):
        return names
    parts = tuple(filter(None, _STANDARD_NAME.split(names[0])))
    if len(parts) < 2 or any(part.endswith("_") for part in parts):
        return names
    is_all_standard = all(map(_STANDARD_NAME.fullmatch, parts))
    return parts if is_all_standard else (*parts, *names)
