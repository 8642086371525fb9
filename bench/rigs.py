"""The rigs that are benchmarked: sensors on one ego, among some other vehicles."""

from dataclasses import dataclass
from typing import Any

from derived_object_msgs.msg import ObjectArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

STEP = 0.05
EGO = "/carla/ego_vehicle"

Entry = dict[str, Any]


def sensor(sensor_type: str, name: str, **attributes: float) -> Entry:
    """Return a sensor's entry for a spawn file."""
    pose = {"x": 0.0, "y": 0.0, "z": 2.4, "roll": 0.0, "pitch": 0.0, "yaw": 0.0}
    return {"type": f"sensor.{sensor_type}", "id": name, "spawn_point": pose, **attributes}


def camera(name: str, width: int, height: int, sensor_type: str = "rgb") -> Entry:
    """Return a camera's entry."""
    return sensor(f"camera.{sensor_type}", name, image_size_x=width, image_size_y=height)


def lidar(name: str, channels: int, points: int, sensor_type: str = "ray_cast") -> Entry:
    """Return the entry of a lidar with the given number of points in each frame."""
    rate = round(points / STEP)
    return sensor(
        f"lidar.{sensor_type}",
        name,
        channels=channels,
        points_per_second=rate,
        rotation_frequency=20,
    )


def topic_of(entry: Entry) -> tuple[str, Any]:
    """Return the name and type of a sensor's main topic."""
    if "camera" in entry["type"]:
        return f"{EGO}/{entry['id']}/image", Image
    return f"{EGO}/{entry['id']}", Imu if entry["type"].endswith("imu") else PointCloud2


@dataclass(frozen=True)
class Rig:
    """The sensors of an ego, and the number of other vehicles.

    Every rig also has an IMU, odometry and tf. One with other vehicles has objects and markers too.
    The sensors in unsubscribed are spawned, but the benchmark does not subscribe to them.
    """

    sensors: tuple[Entry, ...] = ()
    vehicles: int = 0
    unsubscribed: tuple[Entry, ...] = ()
    on_road: bool = False
    """True if the ego takes a spawn point of the map, where it has something to see."""
    image_delay: float = 0.0
    """The seconds from the tick request to the first image, which a real server spends rendering.
    """
    frame_seconds: float = 0.0
    """How long the server works on a frame before it sends any of it."""

    @property
    def subscribed(self) -> list[Entry]:
        """The sensors that have a subscriber."""
        return [*self.sensors, sensor("other.imu", "imu")]

    def spawn_file(self) -> Entry:
        """Return the rig's spawn file, with the pseudo-sensors that the official bridge needs."""

        def pseudo(sensor_type: str, name: str) -> Entry:
            return {"type": f"sensor.pseudo.{sensor_type}", "id": name}

        ego = {
            "type": "vehicle.tesla.model3",
            "id": "ego_vehicle",
            "spawn_point": {"x": 0.0, "y": 0.0, "z": 0.5, "roll": 0.0, "pitch": 0.0, "yaw": 0.0},
            "sensors": [
                *self.subscribed,
                *self.unsubscribed,
                pseudo("odom", "odometry"),
                pseudo("tf", "tf"),
            ],
        }
        if self.on_road:
            del ego["spawn_point"]
        lists = [pseudo(name, name) for name in ("objects", "markers") if self.vehicles]
        return {"objects": [*lists, ego]}

    def sensor_topics(self) -> dict[str, Any]:
        """Return the topics that the relay publishes, with their types."""
        return dict(map(topic_of, self.subscribed))

    def topics(self) -> dict[str, Any]:
        """Return the topics that a bridge must deliver for a frame to count, with their types."""
        lists = (
            {"/carla/objects": ObjectArray, "/carla/markers": MarkerArray} if self.vehicles else {}
        )
        return {**self.sensor_topics(), f"{EGO}/odometry": Odometry, "/tf": TFMessage, **lists}


RIGS = {
    "example": Rig(
        (
            camera("rgb_front", 800, 600),
            camera("rgb_view", 800, 600),
            camera("depth", 400, 70, "depth"),
            camera("semantic", 400, 70, "semantic_segmentation"),
            lidar("lidar", 32, 16_000),
            lidar("semantic_lidar", 32, 16_000, "ray_cast_semantic"),
            sensor("other.radar", "radar", points_per_second=1500),
        ),
        vehicles=50,
    ),
    "lidar": Rig((lidar("lidar", 128, 131_072),)),
    "surround": Rig(
        (*(camera(f"rgb_{number}", 1600, 900) for number in range(6)), lidar("lidar", 64, 65_536)),
        vehicles=50,
    ),
    "crowd": Rig(vehicles=500),
    "rendered": Rig(
        (camera("rgb_front", 1600, 900), camera("rgb_view", 800, 600), lidar("lidar", 64, 65_536)),
        vehicles=50,
        image_delay=0.02,
    ),
}
