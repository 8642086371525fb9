"""The names of CARLA's weather presets."""

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import suggestion

_SKIES = ("Clear", "Cloudy", "Wet", "WetCloudy", "SoftRain", "HardRain")
PRESETS = (
    *(f"{sky}{time}" for sky in _SKIES for time in ("Noon", "Sunset", "Night")),
    *("MidRainyNoon", "MidRainSunset", "MidRainyNight", "DustStorm", "Default"),
)
"""The attributes of carla.WeatherParameters, listed here so that settings need no client."""


def read_preset(value: Value) -> str:
    """Return a preset's name as CARLA spells it, ignoring case, or "" for "none" or no text."""
    names = {name.lower(): name for name in PRESETS} | {"": "", "none": ""}
    text = value.text()
    if text.lower() not in names:
        advice = suggestion(text, PRESETS, closeness=0)
        raise value.error(f'"{text[:100]}" is none of CARLA\'s weather presets{advice}')
    return names[text.lower()]
