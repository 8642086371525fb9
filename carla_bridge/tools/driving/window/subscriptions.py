"""Subscribes to everything that the window shows, and keeps the latest values."""

import time
from typing import Any

from carla_msgs.msg import (
    CarlaCollisionEvent,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleStatus,
    CarlaLaneInvasionEvent,
)
from derived_object_msgs.msg import ObjectArray
from geometry_msgs.msg import Point, Pose
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Image, NavSatFix, PointCloud2
from tf2_msgs.msg import TFMessage

from carla_bridge.common.control.car import CarState
from carla_bridge.common.real_time import RealTimeFactor
from carla_bridge.convert.axes import Placement
from carla_bridge.convert.geometry import from_pose
from carla_bridge.opendrive.route import Route
from carla_bridge.tools.driving import messages
from carla_bridge.tools.driving.configured_topics import SensorTopic
from carla_bridge.tools.driving.ego_node import LATCHED, EgoNode
from carla_bridge.tools.driving.lights import TrafficLightTracker

NOTICE_SECONDS = 3.0
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class LatestMessage:
    """The latest message of a topic.

    It stays serialised until it is needed, as many messages are never drawn.
    """

    def __init__(self, node: EgoNode[Any], name: str | SensorTopic, message_type: Any) -> None:
        self.topic = node.topic(name)
        self._type = message_type
        self._message: Any = None
        node.listen(name, message_type, self._on_message, raw=True)

    def get(self) -> Any:
        """Return the latest message, or None if none has arrived."""
        if isinstance(self._message, bytes):
            self._message = deserialize_message(self._message, self._type)
        return self._message

    def _on_message(self, encoded: bytes) -> None:
        self._message = encoded


class WindowData:
    """The latest data for the window, from subscriptions on the given node.

    The bridge runs a sensor only while it has a subscriber, so creating this can start sensors.
    """

    def __init__(self, node: EgoNode[Any], *, camera: str, lidar: str) -> None:
        sensor = node.sensor_topic
        self.image = LatestMessage(node, sensor(camera, "sensor.camera.rgb", "image"), Image)
        self.point_cloud = LatestMessage(node, sensor(lidar, "sensor.lidar.ray_cast"), PointCloud2)
        self.objects = LatestMessage(node, "objects", ObjectArray)
        self.status = LatestMessage(node, "vehicle_status", CarlaEgoVehicleStatus)
        self.fix = LatestMessage(node, sensor("gnss", "sensor.other.gnss"), NavSatFix)
        self.lights = TrafficLightTracker(node)
        self.real_time_factor = RealTimeFactor()
        self.info: CarlaEgoVehicleInfo | None = None
        self.state: CarState | None = None
        self.route = Route()
        self.sensor_poses: dict[str, Placement] = {}
        self._notice = ("", 0.0)
        node.listen("odometry", Odometry, self._on_odometry)
        node.listen("vehicle_info", CarlaEgoVehicleInfo, self._on_info, LATCHED)
        node.listen("waypoints", Path, self._on_path, LATCHED)
        node.listen("/tf_static", TFMessage, self._on_static_transforms, ALL_LATCHED)
        node.listen(
            sensor("collision", "sensor.other.collision"), CarlaCollisionEvent, self._on_collision
        )
        node.listen(
            sensor("lane_invasion", "sensor.other.lane_invasion"),
            CarlaLaneInvasionEvent,
            self._on_invasion,
        )

    @property
    def notice(self) -> str:
        """The text about a recent event, or an empty string if there is none."""
        text, until = self._notice
        return text if time.monotonic() < until else ""

    def show_notice(self, text: str) -> None:
        """Show a line of text for NOTICE_SECONDS."""
        self._notice = (text, time.monotonic() + NOTICE_SECONDS)

    def _on_odometry(self, odometry: Odometry) -> None:
        self.state = messages.to_state(odometry)
        self.real_time_factor.note(time.monotonic(), self.state.seconds)

    def _on_info(self, info: CarlaEgoVehicleInfo) -> None:
        self.info = info

    def _on_path(self, path: Path) -> None:
        self.route = messages.to_route(path)

    def _on_static_transforms(self, message: TFMessage) -> None:
        for each in message.transforms:
            position, rotation = each.transform.translation, each.transform.rotation
            pose = Pose(
                position=Point(x=position.x, y=position.y, z=position.z), orientation=rotation
            )
            self.sensor_poses[each.child_frame_id] = from_pose(pose)

    def _on_collision(self, event: CarlaCollisionEvent) -> None:
        other = f"actor {event.other_actor_id}" if event.other_actor_id else "the scenery"
        self.show_notice(f"Collision with {other}")

    def _on_invasion(self, event: CarlaLaneInvasionEvent) -> None:
        solid = CarlaLaneInvasionEvent.LANE_MARKING_SOLID in event.crossed_lane_markings
        self.show_notice("Crossed a solid line" if solid else "Crossed a lane marking")
