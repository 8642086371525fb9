"""The parameters and the config file. Nothing here needs ROS or a server."""

from carla_bridge.settings.loading import load_settings
from carla_bridge.settings.parameters import Settings

__all__ = ["Settings", "load_settings"]
