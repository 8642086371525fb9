"""Reads the config file's sensors section, which has options for one sensor or a sensor type."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from carla_bridge.common.documents.values import Value
from carla_bridge.outbox.names import Pattern, Rules
from carla_bridge.settings.routing import read_topic_name


@dataclass(frozen=True)
class SensorOptions:
    """The options of one sensor. Each type of sensor reads only those that concern it."""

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
    """Replacement topic names by default suffix ("." for none). {parent} and {name} are filled
    in."""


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
    """The table of sensor options. Each key is a sensor's path or blueprint id, or a pattern."""

    def options(self, path: str, type_id: str) -> SensorOptions:
        """Return a sensor's options, merged from all entries that match.

        For each option, an entry for the path wins over one for the blueprint id.
        """
        chosen: dict[str, Any] = {}
        for entry, _ in (*self.matching(path), *self.matching(type_id)):
            chosen = entry | chosen
        return SensorOptions(**chosen)


def read_sensors(section: Value) -> SensorRules:
    """Read the sensors section."""
    return SensorRules(
        (
            Pattern(key.removeprefix("/carla/")),
            {name: _READERS[name](value) for name, value in entry.mapping(_READERS).items()},
        )
        for key, entry in section.mapping().items()
    )
