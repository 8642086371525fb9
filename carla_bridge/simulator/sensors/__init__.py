"""The sensor classes, by blueprint id. Lane invasion is absent because the client computes it."""

from carla_bridge.simulator.sensors import cameras, events, lidar, motion, radar
from carla_bridge.simulator.sensors.dvs import EventCamera
from carla_bridge.simulator.sensors.sensor import Sensor

__all__ = ["SENSORS", "Sensor"]

SENSORS: dict[str, type[Sensor]] = {
    "sensor.camera.cosmos_visualization": cameras.CosmosCamera,
    "sensor.camera.depth": cameras.DepthCamera,
    "sensor.camera.dvs": EventCamera,
    "sensor.camera.instance_segmentation": cameras.InstanceCamera,
    "sensor.camera.normals": cameras.NormalsCamera,
    "sensor.camera.optical_flow": cameras.FlowCamera,
    "sensor.camera.rgb": cameras.RgbCamera,
    "sensor.camera.semantic_segmentation": cameras.SemanticCamera,
    "sensor.lidar.ray_cast": lidar.Lidar,
    "sensor.lidar.ray_cast_semantic": lidar.SemanticLidar,
    "sensor.other.collision": events.CollisionSensor,
    "sensor.other.gnss": motion.Gnss,
    "sensor.other.imu": motion.Imu,
    "sensor.other.obstacle": events.ObstacleSensor,
    "sensor.other.radar": radar.Radar,
}
