"""Finds and reads the map that a command's --map and --maps options ask for."""

import re
from pathlib import Path

from carla_bridge.common.documents.reading import Warn, read_map
from carla_bridge.common.errors import UserError
from carla_bridge.opendrive.isolation import repair_and_sample_safely
from carla_bridge.opendrive.names import match_name
from carla_bridge.simulator.maps import town as small_town


def is_map_file(wanted: str) -> bool:
    """Return True if a map is given as a file, and not as the name of a town."""
    return Path(wanted).suffix.lower() == ".xodr" or Path(wanted).is_file()


def load_map(wanted: str, folder: str | None, warn: Warn) -> tuple[str, str]:
    """Return a map's name and its repaired OpenDRIVE text, or raise UserError.

    wanted is a file, the name of a town whose file is in folder, or empty for the built-in town.
    """
    path = Path(wanted)
    if not is_map_file(wanted):
        if not wanted or match_name(wanted, [small_town.NAME]):
            return small_town.NAME, small_town.opendrive()
        names = (wanted, re.sub("(?i)_opt$", "", wanted))
        paths = Path(folder).expanduser().glob("*.[xX][oO][dD][rR]") if folder else ()
        files = {each.stem: each for each in paths}
        if not (found := [files[each] for name in names if (each := match_name(name, files))]):
            raise UserError(
                f'there is no map "{wanted}"; give its file with --map, or with --maps a folder '
                f"that holds {names[1]}.xodr"
            )
        path = found[0]
    text = read_map(path)
    try:
        text, _ = repair_and_sample_safely(text, lambda change: warn(f"{path}: {change}"))
    except UserError as error:
        raise UserError(f"{path}: is not a usable OpenDRIVE map: {error}") from None
    return path.stem, text
