"""The displays, each of which draws the messages of some types. Importing one registers it."""

from carla_bridge.tools.viewer.displays import markers, objects, plots, sensors, world
from carla_bridge.tools.viewer.displays.base import DISPLAYS

__all__ = ["DISPLAYS", "markers", "objects", "plots", "sensors", "world"]
