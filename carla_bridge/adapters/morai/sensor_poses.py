"""The topic /sensor_pos_control."""

import math

from morai_ros2_msgs.msg import SensorPosControl

from carla_bridge.adapters.ego.adapter import sensors_of
from carla_bridge.adapters.morai import validation
from carla_bridge.adapters.morai.conventions import FIRST_SENSOR
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.convert.geometry import InvalidValueError

_ARRAYS = ("sensor_index", "pose_x", "pose_y", "pose_z", "roll", "pitch", "yaw")


class SensorPoses(EndpointGroup):
    """The subscription that moves the first ego's sensors to poses relative to its rear axle."""

    def advertise(self) -> None:
        self.subscribe("/sensor_pos_control", SensorPosControl, self._on_poses)

    def _on_poses(self, message: SensorPosControl) -> None:
        morai_ego = self.egos.find()
        sensors = dict(enumerate(sensors_of(morai_ego.ego), FIRST_SENSOR))
        poses = {}
        for number, x, y, z, *angles in validation.rows(message, *_ARRAYS):
            if number not in sensors:
                known = ", ".join(f"{key} ({each.role_name})" for key, each in sensors.items())
                raise InvalidValueError(
                    f"there is no sensor {number}; the ego has {known or 'none'}"
                )
            poses[sensors[number]] = validation.placement(x, y, z, *map(math.degrees, angles))
        for sensor, pose in poses.items():
            sensor.teleport(morai_ego.chassis.rear_axle @ pose)
