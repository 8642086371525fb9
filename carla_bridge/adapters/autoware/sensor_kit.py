"""Turns the calibration files of an Autoware sensor kit into sensors on the ego."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from transforms3d.euler import euler2quat

from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_config
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.outbox.names import sanitised
from carla_bridge.settings.routing import read_frame
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import POSE_KEYS
from carla_bridge.spawn.rig import Rig, load_rig

BASE_LINK = "base_link"
FILES = ("sensors_calibration.yaml", "sensor_kit_calibration.yaml")
MOST_FRAMES, FARTHEST_METRES = 200, 100
VELODYNE_OFFSET = Placement.from_degrees(0, 0, 0.0377, 0, 0, 0)
"""The pose of a VLP-16's data frame relative to its base, as in a kit's URDF."""
_LIDARS = "velodyne|lidar|pandar|hesai|livox|ouster|robosense"
_LIDAR = {
    "channels": "64",
    "upper_fov": "10",
    "lower_fov": "-30",
    "range": "100",
    "points_per_second": "300000",
}
_CAMERA = {"image_size_x": "1600", "image_size_y": "900", "fov": "70", "sensor_tick": "0.1"}


@dataclass(frozen=True)
class _Link:
    """One frame of a calibration file: its parent, its pose, and its entry in the file."""

    parent: str
    pose: Placement
    value: Value


def load_rig_with_kit(settings: AutowareSettings, warn: Warn) -> tuple[Rig, list[SpawnEntry]]:
    """Return the spawn file's rig with the kit's sensors added to its ego, and those sensors."""
    rig = load_rig(settings, warn)
    if not settings.sensor_kit:
        return rig, []
    kit = list(read_kit(settings.sensor_kit, settings.fixed_delta_seconds or 0.05, warn))
    egos = [it for it in rig.entries if it.id in rig.ego_names and it.type.startswith("vehicle")]
    if not egos:
        warn("sensor_kit: no effect without a spawn file that has an ego")
        return rig, []
    ego = next((it for it in egos if it.id == settings.role_name), egos[0])
    own = {it.id: it for it in ego.children}
    sensors = [_with_overrides(it, own.pop(it.id, None)) for it in kit]
    equipped = replace(ego, children=(*sensors, *own.values()))
    return replace(rig, entries=tuple(equipped if it is ego else it for it in rig.entries)), kit


def read_kit(name: str, step: float, warn: Warn) -> Iterator[SpawnEntry]:
    """Yield a sensor for each frame whose name contains a sensor type.

    name is the kit's folder, and step is the simulation step in seconds. The sensors' poses are
    relative to base_link.
    """
    links, taken = _links(_folder(name), warn), set()
    parents = {link.parent for link in links.values()}
    poses = {frame: _from_base(frame, links) for frame in links}
    for frame, link in links.items():
        if found := _sensor(frame, step):
            entry, offset = found
            if entry.id in taken:
                raise link.value.error(f'an earlier frame is also the sensor "{entry.id}"')
            taken.add(entry.id)
            yield replace(entry, where=link.value.where, pose=(poses[frame] @ offset).to_degrees())
        elif frame not in parents:
            warn(f"{link.value.where}: skipped, as its name contains no sensor type")


def _with_overrides(sensor: SpawnEntry, own: SpawnEntry | None) -> SpawnEntry:
    """Return a kit's sensor with the type and attributes of the spawn file's one of that id.

    The pose always comes from the kit.
    """
    if own is None or own.is_pseudo:
        return sensor
    defaults = sensor.attributes if own.type == sensor.type else {}
    return replace(sensor, type=own.type, attributes=defaults | own.attributes, where=own.where)


def _folder(name: str) -> Path:
    given = Path(name).expanduser()
    if not given.exists() and (packaged_config() / name).is_dir():
        return packaged_config() / name
    for folder in (given, given / "config"):
        if any((folder / file).exists() for file in FILES):
            return folder
    problem = f"has neither {' nor '.join(FILES)}" if given.is_dir() else "is no folder"
    raise UserError(f"sensor_kit: {given} {problem}")


def _links(folder: Path, warn: Warn) -> dict[str, _Link]:
    links: dict[str, _Link] = {}
    for path in (folder / file for file in FILES):
        parents = Value(read_document(path, warn), str(path)).mapping()
        if not parents:
            raise UserError(f"{path}: has no frames")
        for parent, children in parents.items():
            for frame, value in children.mapping().items():
                read_frame(Value(frame, value.source, value.key))
                if frame in links or frame == BASE_LINK:
                    raise value.error("this frame already has a pose")
                if len(links) == MOST_FRAMES:
                    raise value.error(f"more than the limit of {MOST_FRAMES} frames")
                links[frame] = _Link(parent, _pose(value), value)
    return links


def _pose(value: Value) -> Placement:
    given = value.mapping()
    for key in POSE_KEYS:
        if key not in given:
            raise value.error(f'"{key}" is missing')
    position = [given[key].number(-FARTHEST_METRES, FARTHEST_METRES) for key in POSE_KEYS[:3]]
    angles = [given[key].number() for key in POSE_KEYS[3:]]
    for key, angle in zip(POSE_KEYS[3:], angles, strict=True):
        if abs(angle) > 6.3:
            raise given[key].expected("radians")
    return Placement(np.array(position), euler2quat(*angles))


def _from_base(frame: str, links: dict[str, _Link]) -> Placement:
    pose, link = axes.IDENTITY, links[frame]
    for _ in links:
        pose = link.pose @ pose
        if link.parent == BASE_LINK:
            return pose
        link = links.get(link.parent, link)
    raise link.value.error(f'its parent "{link.parent}" does not lead to {BASE_LINK}')


def _sensor(frame: str, step: float) -> tuple[SpawnEntry, Placement] | None:
    """Return the sensor that a frame's name implies and the offset of its data frame, or None."""
    lower_case = frame.lower()

    def entry(
        sensor_type: str, prefix: str, drop: str, frame_id: str = frame, **attributes: str
    ) -> SpawnEntry:
        name = re.sub(rf"(?i)(?:^|[/_])(?:{drop}|base|link)(?=$|[/_])", "", frame)
        name = sanitised(f"{prefix}_{name.replace('/', '_').strip('_') or prefix}")
        return SpawnEntry(
            f"sensor.{sensor_type}", name, "", (), attributes, frame_id, is_from_file=True
        )

    if re.search("camera|^cam_", lower_case):
        optical = re.sub("camera_link$", "camera_optical_link", frame)
        optical += "_optical" * (optical == frame)
        wide = {"fov": "110"} if frame.startswith("CAM_BACK/") else {}
        found = entry("camera.rgb", "camera", "camera", optical, **_CAMERA | wide)
    elif re.search(_LIDARS, lower_case):
        # With one revolution per frame, all points are of one instant and need no de-skewing.
        attributes = _LIDAR | {"rotation_frequency": repr(1 / step)}
        found = entry("lidar.ray_cast", "lidar", _LIDARS, **attributes)
        if re.fullmatch("velodyne.*_base_link", frame):
            return replace(found, frame_id=frame.removesuffix("_base_link")), VELODYNE_OFFSET
    elif sensor_type := re.search("(?<![a-z])(imu|gnss|radar)(?![a-z])", lower_case):
        found = entry(f"other.{sensor_type[1]}", sensor_type[1], sensor_type[1])
    else:
        return None
    return found, axes.IDENTITY
