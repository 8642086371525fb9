"""The parameters that MORAI's interface adds."""

from dataclasses import dataclass

from carla_bridge.common.documents.values import Value
from carla_bridge.common.parameters import number, parameter
from carla_bridge.opendrive.projection import Projection
from carla_bridge.settings.parameters import Settings, optional_text

MAX_STEER_DEGREES = 35.0
"""The maximum steering angle of MORAI's cars, which stacks and the translator assume. CARLA's is
about twice that."""


def _read_georeference(value: Value) -> str:
    text = optional_text(value)
    try:
        if text:
            Projection(text)
    except ValueError as error:
        raise value.error(str(error)) from None
    return text


def _read_offset(value: Value) -> tuple[float, ...]:
    parts = value.texts()
    if len(parts) not in (0, 3):
        raise value.expected("east,north,up")
    return tuple(Value(part, value.source, value.key).number(-1e8, 1e8) for part in parts)


def _read_assets(value: Value) -> tuple[str, ...]:
    for pair in value.texts():
        asset, _, blueprint = pair.partition("=")
        if not (asset.isdigit() and blueprint):
            raise value.error(f'expected pairs such as 30100001=vehicle.audi.tt, found "{pair}"')
    return value.texts()


@dataclass(frozen=True)
class MoraiSettings(Settings):
    """The bridge's settings, extended with those of MORAI's interface."""

    max_steer_degrees: float = number(
        MAX_STEER_DEGREES,
        "The wheel angle that front_steer 1 asks for; 0 is the ego's full lock",
        0,
        90,
    )
    save_folder: str = parameter(
        "SaveFile/SensorData", "The only folder that sensor data is saved in", optional_text
    )
    scenario_folder: str = parameter(
        "SaveFile/Scenario", "The only folder that scenarios are loaded from", optional_text
    )
    scenario_assets: tuple[str, ...] = parameter(
        (), "Blueprints for a scenario's asset numbers, as DataID=blueprint", _read_assets
    )
    georeference: str = parameter("", "PROJ text that replaces the map's", _read_georeference)
    map_offset: tuple[float, ...] = parameter(
        (), "east,north,up of the map's origin in that projection", _read_offset
    )
