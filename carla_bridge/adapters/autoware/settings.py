"""The parameters that Autoware's interface adds, and the defaults that it changes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from carla_bridge.adapters.autoware.frame_kinds import read_kinds
from carla_bridge.common.documents.reading import read_document
from carla_bridge.common.parameters import number, parameter
from carla_bridge.settings.loading import config_path
from carla_bridge.settings.parameters import Settings, optional_text

STAGES = ("detected", "tracked", "predicted")
GROUND_TRUTH = ("ground_truth_localization", "ground_truth_objects", "ground_truth_traffic_lights")


def _with_default(name: str, default: object) -> Any:
    """Return a field for one of the bridge's own parameters, with a different default."""
    return field(default=default, metadata=Settings.parameters()[name].metadata)


@dataclass(frozen=True)
class AutowareSettings(Settings):
    """The bridge's settings, extended with those of Autoware's interface."""

    config: str = _with_default("config", "autoware.yaml")
    control_timeout: float = _with_default("control_timeout", 1.0)
    ground_truth_tf: bool = _with_default("ground_truth_tf", False)

    sensor_kit: str = parameter(
        "", "A folder with a kit's calibration files, or none", optional_text
    )
    sensor_kit_frames: tuple[str, ...] = parameter(
        (), "The kinds of sensor at frames whose names do not tell, each as FRAME=KIND", read_kinds
    )
    ground_truth_localization: bool = parameter(
        False, "Publish the true pose instead of Autoware's localisation"
    )
    ground_truth_objects: bool = parameter(
        False, "Publish the true objects instead of Autoware's perception"
    )
    ground_truth_traffic_lights: bool = parameter(
        False, "Publish the true lights instead of Autoware's traffic light recognition"
    )
    objects_stage: str = parameter(
        "auto",
        "The perception stage of the true objects: detected, tracked, predicted, or auto for "
        "detected and each later stage that no other node publishes",
        lambda value: value.choice(("auto", *STAGES)),
    )
    command_includes_slope: bool = parameter(
        False, "The commanded acceleration already makes up for the road's slope, as in Universe"
    )
    publish_operation_mode: bool = parameter(
        False,
        "Publish /system/operation_mode/state, which Autoware Core reads but does not publish",
    )
    wheel_base: float = number(
        0.0, "In metres, for a server that gives no wheel positions; 0 estimates it", 0, 20
    )

    inputs: ClassVar = {**Settings.inputs, "sensor_kit": Path.is_dir}


def is_for_autoware(config: str) -> bool:
    """Return True if a config file sets a parameter that only Autoware's interface has."""
    own = AutowareSettings.parameters().keys() - Settings.parameters().keys()
    document = read_document(config_path(config), lambda _: None)
    if not isinstance(document, dict):
        return False
    nested = (it.get("ros__parameters") for it in document.values() if isinstance(it, dict))
    return any(isinstance(it, dict) and own & it.keys() for it in (document, *nested))
