"""Rules between MORAI SIM 24.R2 and 26.R1, which differ in their package and topic names."""

import math

from carla_bridge.common.errors import UserError
from carla_bridge.translation import ZERO, Rule, Version

ADDED_TO_STATUS = (
    "angular_velocity",
    "rear_steer_angle",
    *(
        f"{quantity}_{wheel}"
        for quantity in ("tire_lateral_force", "side_slip_angle", "tire_cornering_stiffness")
        for wheel in ("fl", "fr", "rl", "rr")
    ),
    "distance_left_lane_boundary",
    "distance_right_lane_boundary",
    "cross_track_error",
)


def rules(max_steer_degrees: float = 35.0) -> list[Rule]:
    """Return the rules for a vehicle whose front wheels steer by at most max_steer_degrees."""
    if not 0 < max_steer_degrees <= 90:
        raise UserError(f"max_steer_degrees must be over 0 and at most 90, not {max_steer_degrees}")
    limit = math.radians(max_steer_degrees)
    return [
        # steering is in radians, positive to the left. front_steer is a fraction of the limit,
        # positive to the right.
        Rule(
            *_releases("CtrlCmd", "/ctrl_cmd", "/ctrl_cmd_0"),
            up={
                "header": ZERO,
                "front_steer": lambda old: min(max(-old.steering / limit, -1.0), 1.0),
                "rear_steer": 0.0,
            },
            down={"steering": lambda new: -new.front_steer * limit},
        ),
        Rule(
            *_releases("EgoVehicleStatus", "/Ego_topic", "/ego_vehicle_status"),
            up={
                "front_steer_angle": lambda old: old.wheel_angle,
                **dict.fromkeys(ADDED_TO_STATUS, ZERO),
            },
            down={"wheel_angle": lambda new: new.front_steer_angle},
        ),
        Rule(*_releases("ObjectStatusList", "/Object_topic", "/object_status")),
        Rule(
            *_releases("GetTrafficLightStatus", "/GetTrafficLightStatus", "/traffic_light_status")
        ),
        Rule(
            *_releases("SetTrafficLight", "/SetTrafficLight", "/traffic_light_control"),
            up={"header": ZERO},
        ),
    ]


def _releases(name: str, old_topic: str, new_topic: str) -> tuple[Version, Version]:
    return (
        Version(f"morai_msgs/msg/{name}", name=old_topic),
        Version(f"morai_ros2_msgs/msg/{name}", name=new_topic),
    )
