"""The window of manual_control. Call require_pygame before importing this package's modules."""

import os
from dataclasses import dataclass

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import optional_module
from carla_bridge.common.parameters import parameter
from carla_bridge.tools.driving.options import Options


def _read_sensor(value: Value) -> str:
    if not all(part.isidentifier() and part.isascii() for part in value.text().split("/")):
        raise value.expected("a sensor's id as it appears in its topics")
    return value.text()


@dataclass(frozen=True)
class WindowOptions(Options):
    """The window's parameters. The defaults are the sensor ids of the packaged rig."""

    camera: str = parameter("rgb_view", "Sensor id of the camera to show", _read_sensor)
    lidar: str = parameter("lidar", "Sensor id of the lidar in the top view", _read_sensor)


def has_display() -> bool:
    """Return True if the environment names a display, so that a window is likely to open."""
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"))


def require_pygame() -> None:
    """Import pygame without its banner, or raise an error that says how to install it."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    optional_module("pygame", package="pygame-ce", purpose="The window")
