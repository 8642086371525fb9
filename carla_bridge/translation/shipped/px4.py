"""Rules between the versions of three PX4 messages."""

import math
from collections.abc import Callable
from typing import Any

from carla_bridge.translation import Rule, Version

ANGLES = ("roll", "pitch", "yaw")


def rules() -> list[Rule]:
    """Return a rule for each pair of consecutive versions."""
    arming = _versions_of("ArmingCheckRequest", "/fmu/out/arming_check_request")
    attitude = _versions_of("VehicleAttitudeSetpoint", "fmu/in/vehicle_attitude_setpoint")
    home = _versions_of("HomePosition", "fmu/out/home_position")
    return [
        Rule(arming(0), arming(1), up={"valid_registrations_mask": 0xFFFFFFFF}),
        Rule(
            attitude(0), attitude(1), down={"reset_integral": False, "fw_control_yaw_wheel": False}
        ),
        Rule(home(0), home(1), up={"roll": 0.0, "pitch": 0.0}),
        Rule(
            home(1),
            home(2),
            up={"valid_attitude": _has_attitude},
            down={angle: _if_valid(angle) for angle in ANGLES},
        ),
    ]


def _versions_of(name: str, topic: str) -> Callable[[int], Version]:
    return lambda number: Version(f"px4_msgs/msg/{name}", number, topic)


def _has_attitude(home: Any) -> bool:
    return all(math.isfinite(getattr(home, angle)) for angle in ANGLES)


def _if_valid(angle: str) -> Callable[[Any], float]:
    return lambda home: getattr(home, angle) if home.valid_attitude else math.nan
