"""The description of one route's work, which any machine with this package can run."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from carla_bridge.adapters.autoware.sensor_kit import load_rig_with_kit
from carla_bridge.adapters.autoware.settings import AutowareSettings, is_for_autoware
from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_rig
from carla_bridge.settings import Settings, load_settings
from carla_bridge.settings.loading import config_path
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.rig import Rig, load_rig

_LEADERBOARD_SENSORS = {
    "sensor.camera.": "carla_camera",
    "sensor.lidar.": "carla_lidar",
    "sensor.other.radar": "carla_radar",
    "sensor.other.gnss": "carla_gnss",
    "sensor.other.imu": "carla_imu",
}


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
    """The names of the route file's scenarios that are not run."""
    given: dict[str, Any]
    """The command line's options, with the stack's command and the working directory."""
    hazards: list[dict[str, Any]] = field(default_factory=list)
    weather: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    xml: str = ""
    """The route with its hazards and its weather, as an element of a route file."""
    warnings: list[str] = field(default_factory=list)
    sensors: list[str] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)
    """The value of Inputs.digests when the run began."""

    @property
    def name(self) -> str:
        """The route's name in the Leaderboard's format."""
        return f"RouteScenario_{self.id}_rep0"


class Inputs(NamedTuple):
    """What the config file and the spawn file say. ego is the id of the ego that drives."""

    settings: Settings
    rig: Rig
    ego: str

    @property
    def digests(self) -> dict[str, str]:
        """A hash of each file's parsed content, which comments and formatting do not change."""
        name = self.settings.config
        contents = {
            "config file": read_document(config_path(name), lambda _: None) if name else None,
            "spawn file": _parsed_content(self.rig.entries),
        }
        return {
            key: hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()
            for key, content in contents.items()
        }

    @property
    def leaderboard_sensors(self) -> list[str]:
        """The ego's sensors under the Leaderboard's names. Every ego has a speedometer."""
        (ego,) = (
            entry for entry in self.rig.entries if entry.id == self.ego and not entry.is_sensor
        )
        found = [
            name
            for sensor in ego.children
            for prefix, name in _LEADERBOARD_SENSORS.items()
            if sensor.type.startswith(prefix)
        ]
        return [*found, "carla_speedometer"]


def _parsed_content(entries: Iterable[SpawnEntry]) -> list[object]:
    return [
        [
            it.type,
            it.id,
            it.pose,
            sorted(it.attributes.items()),
            it.frame_id,
            _parsed_content(it.children),
        ]
        for it in entries
    ]


def uses_autoware(given: dict[str, Any]) -> bool:
    """Return True if the bridge must offer Autoware's interface."""
    if given["interface"] or not given["config"]:
        return bool(given["interface"] == "autoware")
    return is_for_autoware(given["config"])


def read_inputs(given: dict[str, Any], warn: Warn) -> Inputs:
    """Read the config file and the spawn file. record_topics is empty unless the config sets it."""
    files = {"config": given["config"], "objects_definition_file": given["objects"]}
    chosen = {key: name for key, name in files.items() if name}
    defaults: dict[str, object] = {
        "objects_definition_file": str(packaged_rig()),
        "record_topics": [],
    }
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
    return Inputs(settings, rig, egos[0])


def read_settings(given: dict[str, Any], warn: Warn) -> tuple[Settings, str]:
    """Return the bridge's settings, and the id of the ego that drives."""
    inputs = read_inputs(given, warn)
    return inputs.settings, inputs.ego
