"""The config file's sensors section: choices for one sensor or for a kind."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from carla_bridge.common.documents.values import Value
from carla_bridge.outbox.names import Pattern, Rules
from carla_bridge.settings.routing import read_topic_name


@dataclass(frozen=True)
class SensorOptions:
    """Each kind of sensor reads the options that concern it."""

    encoding: str = ""
    compressed: bool = False
    jpeg_quality: int = 90
    whole_sweeps: bool = False
    fields: str = "official"
    intensity_scale: float = 1.0
    infinite_sky: bool = False
    stereo_left: str = ""
    projection: str = "server"
    topics: dict[str, str] = field(default_factory=dict)
    """Other names, by the usual suffix ("." for none); {parent} and {name} are filled in."""


_READERS: dict[str, Callable[[Value], Any]] = {
    "encoding": lambda value: value.choice(("bgra8", "bgr8", "rgb8")),
    "compressed": Value.boolean,
    "jpeg_quality": lambda value: value.integer(1, 100),
    "whole_sweeps": Value.boolean,
    "fields": lambda value: value.choice(
        ("official", "native", "velodyne", "xyzirc", "xyzircaedt")
    ),
    "intensity_scale": lambda value: value.number(0, 1e9),
    "infinite_sky": Value.boolean,
    "stereo_left": Value.text,
    "projection": lambda value: value.choice(("server", "map")),
    "topics": lambda value: {
        suffix: read_topic_name(name, ("parent", "name"))
        for suffix, name in value.mapping().items()
    },
}


class SensorRules(Rules[dict[str, Any]]):
    """Options under a sensor's path or its blueprint id, either of which can be a pattern."""

    def options(self, path: str, type_id: str) -> SensorOptions:
        """Merge the entries that match. For each option, a path wins over a blueprint id."""
        chosen: dict[str, Any] = {}
        for entry, _ in (*self.matching(path), *self.matching(type_id)):
            chosen = entry | chosen
        return SensorOptions(**chosen)


def read_sensors(section: Value) -> SensorRules:
    """Read the section."""
    return SensorRules(
        (
            Pattern(key.removeprefix("/carla/")),
            {name: _READERS[name](value) for name, value in entry.mapping(_READERS).items()},
        )
        for key, entry in section.mapping().items()
    )
