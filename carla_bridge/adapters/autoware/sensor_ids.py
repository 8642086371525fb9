"""Makes the ids of a sensor kit's sensors, from which their topics are made."""

import re
from collections.abc import Callable

from carla_bridge.adapters.autoware import frame_kinds
from carla_bridge.adapters.autoware.calibration import Link
from carla_bridge.adapters.autoware.sensor_frames import SensorFrame
from carla_bridge.outbox.names import is_topic, sanitised

USUAL_IDS = {"gnss": "gnss_gnss", "imu": "imu_tamagawa"}
"""The GNSS and IMU ids that autoware.yaml maps to the topics which Autoware's own kits use."""


def suits_autoware(sensor_id: str) -> bool:
    """Return True if an id gives valid topics with autoware.yaml.

    That file uses the POSITION of an id KIND_POSITION as a namespace, which cannot begin with a
    digit.
    """
    kind, _, position = sensor_id.partition("_")
    return kind in ("gnss", "radar") or is_topic(position)


def make_ids(
    sensors: list[SensorFrame], links: dict[str, Link], is_valid: Callable[[str], bool]
) -> dict[str, str]:
    """Return an id of the form KIND_POSITION for each sensor's frame.

    The maker or the model stays in an id that would otherwise be taken or invalid.
    """
    frames: dict[str, str] = {}
    for sensor in sorted(sensors, key=lambda it: not frame_kinds.named_kind(it.named_after)):
        is_only = sum(it.kind == sensor.kind for it in sensors) == 1
        choices = _choices(frame_kinds.family(sensor.kind), sensor.named_after, is_only, is_valid)
        if not (free := [each for each in choices if each not in frames]):
            problem = f'an earlier frame is also the sensor "{choices[0]}"'
            raise links[sensor.frame].value.error(problem)
        frames[free[0]] = sensor.frame
    return {frame: name for name, frame in frames.items()}


def _choices(kind: str, frame: str, is_only: bool, is_valid: Callable[[str], bool]) -> list[str]:
    """Return the ids that a sensor may have, with the best first."""
    is_named = bool(frame_kinds.named_kind(frame))
    if kind in USUAL_IDS and is_only and not is_named:
        return [USUAL_IDS[kind]]
    plain = frame if is_named else frame_kinds.without_model(frame, kind)
    short = _id(kind, plain, frame_kinds.LIDAR_WORDS if kind == "lidar" else kind)
    full = _id(kind, frame, kind)
    if not is_valid(full):
        full = sanitised(f"{kind}_{full}")
    return [short, full] if is_valid(short) else [full]


def _id(kind: str, frame: str, dropped: str) -> str:
    position = re.sub(rf"(?i)(?:^|[/_])(?:{dropped}|base|link)(?=$|[/_])", "", frame)
    return sanitised(f"{kind}_{position.replace('/', '_').strip('_') or kind}")
