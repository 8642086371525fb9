"""The sensor classes. Another package can add one by naming its module in an entry point."""

from carla_bridge.tree.sensors import cameras, events, navigation, ranging
from carla_bridge.tree.sensors.registry import bridges, sensor_class
from carla_bridge.tree.sensors.sensor import Sensor

__all__ = ["Sensor", "bridges", "cameras", "events", "navigation", "ranging", "sensor_class"]
