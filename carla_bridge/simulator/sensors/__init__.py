"""The sensors, by blueprint id."""

from carla_bridge.simulator.sensors.camera import RgbCamera
from carla_bridge.simulator.sensors.lidar import Lidar
from carla_bridge.simulator.sensors.motion import Gnss, Imu
from carla_bridge.simulator.sensors.sensor import Sensor

__all__ = ["SENSORS", "Sensor"]

SENSORS: dict[str, type[Sensor]] = {
    "sensor.camera.rgb": RgbCamera,
    "sensor.lidar.ray_cast": Lidar,
    "sensor.other.gnss": Gnss,
    "sensor.other.imu": Imu,
}
