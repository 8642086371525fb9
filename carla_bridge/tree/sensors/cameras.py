"""Cameras."""

import carla
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from carla_bridge.convert import axes, camera
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor


@bridges("sensor.camera.rgb")
class Camera(Sensor):
    """Has an optical frame, and sends its calibration just before each image."""

    frame_offset = axes.OPTICAL
    backlog = 20

    def advertise(self) -> None:
        self._infos = self.topic("camera_info", CameraInfo)
        self._images = self.topic("image", Image)

    def convert(self, measurement: carla.Image, header: Header) -> None:
        if self._infos.wanted:
            info = camera.to_info(measurement.width, measurement.height, measurement.fov)
            info.header = header
            self._infos.put(info)
        if self._images.wanted:
            self._images.put(cdr.image(header, "bgra8", camera.pixels(measurement)))
