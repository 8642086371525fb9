"""The displays that plot numbers: the vehicle's state and commands, and a stack's own values."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import rerun as rr

from carla_bridge.tools.viewer import layout
from carla_bridge.tools.viewer.canvas import entity
from carla_bridge.tools.viewer.displays.base import Display, shows
from carla_bridge.tools.viewer.layout import PEDALS, SPEED, STEERING

MAX_SERIES = 16
"""The most items of an array that are plotted."""


def _control(control: Any) -> dict[tuple[str, str], float]:
    return {
        (PEDALS, "throttle"): control.throttle,
        (PEDALS, "brake"): control.brake,
        (STEERING, "steer (right is +1)"): control.steer,
    }


_VEHICLE_VALUES: dict[str, Callable[[Any], dict[tuple[str, str], float]]] = {
    "carla_msgs/CarlaEgoVehicleStatus": lambda it: _control(it.control),
    "autoware_vehicle_msgs/VelocityReport": lambda it: {(SPEED, ""): it.longitudinal_velocity},
    "autoware_vehicle_msgs/SteeringReport": lambda it: {(STEERING, "rad"): it.steering_tire_angle},
    "autoware_control_msgs/Control": lambda it: {
        (SPEED, ""): it.longitudinal.velocity,
        (STEERING, "rad"): it.lateral.steering_tire_angle,
    },
    "morai_ros2_msgs/EgoVehicleStatus": lambda it: {
        (SPEED, ""): it.velocity.x,
        (PEDALS, "accel"): it.accel,
        (PEDALS, "brake"): it.brake,
        (STEERING, "rad"): math.radians(it.front_steer_angle),
    },
}
"""For each type, a function that gives its values by the plot's title and the series' name."""
_NUMBERS = ["Float32", "Float64", *(f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64))]


def plot(display: Display, title: str, name: str, value: float, style: Any = None) -> None:
    """Add a value to one of a display's series, in the plot with a title."""
    canvas, root = display.canvas, entity(layout.PLOTS, "", title)
    path = entity(root, display.topic, name or "value")
    if path not in display.series:
        display.series.add(path)
        canvas.panels.plots[root] = title
        owner = "" if title == display.title else display.title.removesuffix("/vehicle_status")
        style = style or rr.SeriesLines(names=f"{owner} {name}".strip() or "value")
        canvas.log(path, style, static=True)
    canvas.log(path, rr.Scalars(float(value)), size=100)


@shows(*_VEHICLE_VALUES)
class VehicleValues(Display):
    """Plots a vehicle's speed, pedals and steering, in the plots that all vehicles share."""

    def show(self, message: Any) -> None:
        values = _VEHICLE_VALUES[message.__msgtype__.replace("/msg/", "/")](message)
        for (title, name), value in values.items():
            plot(self, title, name, value)


@shows(
    "std_msgs/Bool",
    *(f"std_msgs/{name}{suffix}" for name in _NUMBERS for suffix in ("", "MultiArray")),
    *(
        f"geometry_msgs/{it}{end}"
        for it in ("Twist", "Vector3", "Accel")
        for end in ("", "Stamped")
    ),
    "ackermann_msgs/AckermannDrive",
    "ackermann_msgs/AckermannDriveStamped",
    "carla_msgs/CarlaEgoVehicleControl",
    "morai_ros2_msgs/CtrlCmd",
)
class Numbers(Display):
    """Plots every number of a message, in a plot of the topic's own."""

    def show(self, message: Any) -> None:
        for name, value in _numbers(message, ""):
            plot(self, self.title, name, value)


def _numbers(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if hasattr(value, "__msgtype__"):
        for field in value.__dataclass_fields__:
            if field.islower() and field not in ("header", "layout", "__msgtype__"):
                yield from _numbers(getattr(value, field), f"{name}.{field}".lstrip("."))
    elif hasattr(value, "shape") and value.shape:
        yield from ((f"{name}[{index}]", item) for index, item in enumerate(value[:MAX_SERIES]))
    else:
        yield name, value
