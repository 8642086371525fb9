"""The maps that clients can load by name with load_world."""

import copy
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.opendrive.names import match_name
from carla_bridge.simulator.maps import town
from carla_bridge.simulator.maps.road_map import RoadMap

_LAYERED = "_Opt"


class MapLibrary:
    """The known maps, by name.

    A file is read only when its map is requested. A town and its layered variant, such as Town01
    and Town01_Opt, are the same map.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._maps: dict[str, RoadMap | Path | None] = {town.NAME: None}
        if folder:
            self._maps |= {path.stem: path for path in _files(folder)}

    def __iter__(self) -> Iterator[str]:
        # Copied, because with --like another thread may iterate while a map is being added.
        names = list(self._maps)
        variants = (_other_variant(name) for name in names if name.startswith("Town"))
        return iter(dict.fromkeys([*names, *variants]))

    def add(self, road_map: RoadMap) -> None:
        """Add a map under its own name."""
        self._maps[road_map.name] = road_map

    def find(self, name: str) -> RoadMap:
        """Return the map with this name, or raise a UserError that says how to supply it."""
        name = match_name(name, [*self._maps, *map(_other_variant, self._maps)]) or name
        if name not in self._maps and _other_variant(name) not in self._maps:
            raise UserError(
                f'map "{name}" not found{suggestion(name, self)}. The embedded simulator does not '
                "include CARLA's towns; start it with --maps FOLDER, "
                f"a folder that holds {name}.xodr"
            )
        known = self._maps[name if name in self._maps else _other_variant(name)]
        if not isinstance(known, RoadMap):
            known = _built(known, known and known.exists() and known.stat().st_mtime_ns)
        found = copy.copy(known)
        found.name = name
        return found


def _other_variant(name: str) -> str:
    return name.removesuffix(_LAYERED) if name.endswith(_LAYERED) else name + _LAYERED


@lru_cache(maxsize=3)
def _built(path: Path | None, version: object) -> RoadMap:
    return RoadMap.from_file(path) if path else RoadMap.default()


def _files(folder: Path) -> list[Path]:
    try:
        found = sorted(it for it in folder.expanduser().iterdir() if it.suffix.lower() == ".xodr")
    except OSError as error:
        raise UserError(f"--maps {folder}: cannot be read: {error.strerror}") from None
    if not found:
        raise UserError(f"--maps {folder}: it holds no .xodr file")
    return found


deprecated.forward_old_names(__name__)
