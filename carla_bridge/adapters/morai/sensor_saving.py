"""The topic /save_sensor_data."""

import itertools
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from morai_ros2_msgs.msg import SaveSensorData
from std_msgs.msg import Header

from carla_bridge.adapters.ego.adapter import sensors_of
from carla_bridge.adapters.morai import file_formats
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.folders import path_inside
from carla_bridge.adapters.morai.gps import Gps
from carla_bridge.common.errors import UserError
from carla_bridge.convert import camera, imu, radar
from carla_bridge.convert.geometry import InvalidValueError
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.sensors.cameras import ColourCamera, DepthCamera
from carla_bridge.tree.sensors.navigation import Gnss, Imu
from carla_bridge.tree.sensors.ranging import Lidar, Radar

SAVED = (ColourCamera, DepthCamera, Lidar, Radar, Imu, Gnss)
MAX_WAITING = 32
MAX_NAME_BYTES = 128


@dataclass(frozen=True)
class SaveRequest:
    """The folder and file name to save to. Without a name, the measurement's stamp is used."""

    folder: Path
    name: str


class SensorSaver(EndpointGroup):
    """The subscription that saves the next measurement of each of the first ego's sensors.

    It never overwrites a file.
    """

    def __init__(self, parent: Parent, egos: EgoRegistry, gps: Gps, folder: str) -> None:
        super().__init__(parent, egos)
        self._gps, self._folder = gps, folder
        self._waiting: dict[Sensor, set[SaveRequest]] = {}

    def advertise(self) -> None:
        self.subscribe("/save_sensor_data", SaveSensorData, self._on_request)

    def on_actor_added(self, sensor: Actor) -> None:
        if isinstance(sensor, SAVED):
            waiting = self._waiting[sensor] = set()
            sensor.resources.callback(self._waiting.pop, sensor)
            sensor.add_listener(
                sensor.resources, partial(self._save, sensor), lambda: bool(waiting)
            )

    def _on_request(self, message: SaveSensorData) -> None:
        name = message.custom_file_name if message.is_custom_file_name else ""
        if "/" in name or not name.isprintable() or len(name.encode()) > MAX_NAME_BYTES:
            raise InvalidValueError(f"custom_file_name {name[:80]!r} is not a short, plain name")
        request = SaveRequest(self._inside_save_folder(message.file_dir), name)
        sensors = sensors_of(self.egos.find().ego)
        queues = [self._waiting[sensor] for sensor in sensors if sensor in self._waiting]
        if not queues:
            raise InvalidValueError("the ego has no camera, lidar, radar, IMU or GNSS")
        if min(map(len, queues)) >= MAX_WAITING:
            raise InvalidValueError(f"{MAX_WAITING} requests are waiting for measurements already")
        for queue in queues:
            if len(queue) < MAX_WAITING:
                queue.add(request)

    def _inside_save_folder(self, path: str | Path) -> Path:
        return path_inside(self._folder, path, "save_folder")

    def _save(self, sensor: Sensor, measurement: Any, header: Header) -> None:
        requests = list(self._waiting[sensor])
        self._waiting[sensor].clear()
        stamp = f"{header.stamp.sec:06}.{header.stamp.nanosec:09}"
        try:
            suffix, content = self._encode(sensor, measurement, header, stamp)
            for request in requests:
                stem = f"{request.name or stamp}_{sensor.path.rpartition('/')[2]}"
                # A symbolic link may have appeared while the request waited.
                _write_new(self._inside_save_folder(request.folder), stem, suffix, content)
        except (OSError, InvalidValueError, UserError) as error:
            self.log.throttled(f"Cannot save {sensor.path}: {error}", key=sensor.path)

    def _encode(self, sensor: Sensor, data: Any, header: Header, stamp: str) -> tuple[str, bytes]:
        if isinstance(sensor, ColourCamera):
            return "png", file_formats.png(sensor.picture(data))
        if isinstance(sensor, DepthCamera):
            return "png", file_formats.png(camera.pixels(data))
        if isinstance(sensor, Lidar):
            return "pcd", file_formats.pcd(sensor.points(data))
        if isinstance(sensor, Radar):
            return "pcd", file_formats.pcd(radar.points(data, radar.OFFICIAL))
        values = _inertial(data) if isinstance(sensor, Imu) else self._fix(data, sensor)
        return "txt", file_formats.text({"stamp": stamp, **values})

    def _fix(self, measurement: Any, sensor: Sensor) -> dict[str, float]:
        fix = self._gps.fix_of(measurement, sensor)
        if fix is None:
            raise InvalidValueError("the map has no usable georeference")
        return dict(zip(("latitude", "longitude", "altitude"), fix.tolist(), strict=True))


def _inertial(measurement: Any) -> dict[str, float]:
    return {
        f"{name}_{axis}": number
        for name, numbers in imu.readings(measurement).items()
        for axis, number in zip("xyzw", numbers, strict=False)
    }


def _write_new(folder: Path, stem: str, suffix: str, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = folder / f"{stem}{f'_{number}' if number > 1 else ''}.{suffix}"
        try:
            file = path.open("xb")  # This mode also refuses to follow a symbolic link.
        except FileExistsError:
            continue
        try:
            with file:
                file.write(content)
        except OSError:
            path.unlink()
            raise
        return
