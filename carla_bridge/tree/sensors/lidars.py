"""Lidars."""

import carla
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from carla_bridge.convert import clouds
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor


@bridges("sensor.lidar.ray_cast")
class Lidar(Sensor):
    """Publishes the points of each step."""

    backlog = 20

    def advertise(self) -> None:
        self._clouds = self.topic("", PointCloud2)

    def convert(self, measurement: carla.LidarMeasurement, header: Header) -> None:
        if self._clouds.wanted:
            points = clouds.lidar_points(measurement, clouds.LIDAR)
            self._clouds.put(cdr.cloud(header, clouds.LIDAR.fields, points))
