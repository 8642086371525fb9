"""The description of one route's work, which any machine with this package can run."""

from dataclasses import dataclass
from typing import Any

from carla_bridge.adapters.autoware.sensor_kit import load_rig_with_kit
from carla_bridge.adapters.autoware.settings import AutowareSettings, is_for_autoware
from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_rig
from carla_bridge.settings import Settings, load_settings
from carla_bridge.spawn.rig import load_rig


@dataclass(frozen=True)
class Task:
    """Everything that is needed to drive one route. All fields can be written as JSON."""

    id: str
    seed: int
    town: str
    opendrive: str
    points: list[list[float]]
    options: list[int]
    scenarios: list[str]
    given: dict[str, Any]
    """The command line's options, with the stack's command and the working directory."""

    @property
    def name(self) -> str:
        """The route's name in the Leaderboard's format."""
        return f"RouteScenario_{self.id}_rep0"


def uses_autoware(given: dict[str, Any]) -> bool:
    """Return True if the bridge must offer Autoware's interface."""
    if given["interface"] or not given["config"]:
        return bool(given["interface"] == "autoware")
    return is_for_autoware(given["config"])


def read_settings(given: dict[str, Any], warn: Warn) -> tuple[Settings, str]:
    """Return the bridge's settings, and the id of the ego that drives."""
    files = {"config": given["config"], "objects_definition_file": given["objects"]}
    chosen = {key: name for key, name in files.items() if name}
    defaults: dict[str, object] = {"objects_definition_file": str(packaged_rig())}
    settings: Settings
    if uses_autoware(given):
        settings = load_settings(AutowareSettings, chosen, warn, **defaults)
        rig, _ = load_rig_with_kit(settings, warn)
    else:
        settings = load_settings(Settings, chosen, warn, **defaults)
        rig = load_rig(settings, warn)
    egos = [
        entry.id
        for entry in rig.entries
        if entry.id in rig.ego_names and entry.type.startswith("vehicle")
    ]
    if len(egos) != 1:
        source = settings.objects_definition_file or "the config"
        raise UserError(f"{source}: evaluate needs exactly one ego, and this has {len(egos)}")
    return settings, egos[0]
