"""Turns the calibration files of an Autoware sensor kit into sensors on the ego."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from carla_bridge import deprecated
from carla_bridge.adapters.autoware import calibration, camera_axes, sensor_ids
from carla_bridge.adapters.autoware.sensor_frames import find_sensors
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.common.documents.reading import Warn
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.outbox.names import is_topic, sanitised
from carla_bridge.outbox.routing import TopicRule
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.rig import Rig, load_rig

BASE_LINK = calibration.BASE_LINK
VELODYNE_OFFSET = Placement.from_degrees(0, 0, 0.0377, 0, 0, 0)
"""The pose of a VLP-16's data frame relative to its base, as in a kit's URDF."""
_LIDAR = {
    "channels": "64",
    "upper_fov": "10",
    "lower_fov": "-30",
    "range": "100",
    "points_per_second": "300000",
}
_CAMERA = {"image_size_x": "1600", "image_size_y": "900", "fov": "70", "sensor_tick": "0.1"}


def load_rig_with_kit(settings: AutowareSettings, warn: Warn) -> tuple[Rig, list[SpawnEntry]]:
    """Return the spawn file's rig with the kit's sensors added to its ego, and those sensors."""
    rig = load_rig(settings, warn)
    if not settings.sensor_kit:
        if settings.sensor_kit_frames:
            warn("sensor_kit_frames: no effect without a sensor_kit")
        return rig, []
    egos = [it for it in rig.entries if it.id in rig.ego_names and it.type.startswith("vehicle")]
    ego = next((it for it in egos if it.id == settings.role_name), egos[0] if egos else None)

    def rule(path: str) -> TopicRule:
        return settings.routing.topic(f"/carla/{sanitised(ego.id if ego else 'ego')}/{path}")

    def is_valid(sensor_id: str) -> bool:
        return all(is_topic(rule(sensor_id + topic).name) for topic in ("", "/image"))

    step = settings.fixed_delta_seconds or 0.05
    kit = list(read_kit(settings.sensor_kit, step, warn, settings.sensor_kit_frames, is_valid))
    if not ego:
        warn("sensor_kit: no effect without a spawn file that has an ego")
        return rig, []
    own = {it.id: it for it in ego.children}
    sensors = [_with_overrides(it, own.pop(it.id, None)) for it in kit]
    for old, new in _ids_for_autoware(sensors, own, rule, warn).items():
        kit, sensors = _renamed(kit, old, new), _renamed(sensors, old, new)
    equipped = replace(ego, children=(*sensors, *own.values()))
    return replace(rig, entries=tuple(equipped if it is ego else it for it in rig.entries)), kit


def read_kit(
    name: str,
    step: float,
    warn: Warn,
    stated: Iterable[str] = (),
    is_valid: Callable[[str], bool] = sensor_ids.suits_autoware,
) -> Iterator[SpawnEntry]:
    """Yield a sensor for each frame that belongs to one.

    name is the kit's folder, and step is the simulation step in seconds. stated has the kinds that
    the user gives, each as FRAME=KIND, and is_valid tells whether an id gives valid topics. The
    sensors' poses are relative to base_link.
    """
    links = calibration.read_links(name, warn)
    poses = {frame: calibration.pose_from_base(frame, links) for frame in links}
    sensors = find_sensors(links, stated, warn)
    ids = sensor_ids.make_ids(sensors, links, is_valid)
    for sensor in sensors:
        frame, kind = sensor.frame, sensor.kind
        where, pose = links[frame].value.where, poses[frame]
        if kind == "camera":
            kind = camera_axes.inferred_kind(frame, pose, where, warn)
        entry, offset = _sensor(frame, kind, ids[frame], step)
        yield replace(entry, where=where, pose=(pose @ offset).to_degrees())


def _ids_for_autoware(
    kit: list[SpawnEntry], others: Iterable[str], rule: Callable[[str], TopicRule], warn: Warn
) -> dict[str, str]:
    """Return the new id of a kit's only GNSS or IMU, if it needs one to reach Autoware's topic.

    A sensor that the config has a rule for keeps its id, as the kit's launch files may read that
    topic. others has the ids of the ego's other sensors, and rule returns the rule for an id.
    """
    taken = {rule(each).name for each in (*others, *(it.id for it in kit))}
    new_ids = {}
    for kind, usual_id in sensor_ids.USUAL_IDS.items():
        ids = [it.id for it in kit if it.type == f"sensor.other.{kind}" and rule(it.id).enabled]
        topic = rule(usual_id).name
        if not ids or topic in taken or not topic.startswith("/sensing/"):
            continue
        if len(ids) == 1 and not rule(ids[0]).source:
            warn(f"sensor_kit: {ids[0]} gets the id {usual_id}, so that it publishes on {topic}")
            new_ids[ids[0]] = usual_id
        else:
            warn(
                f"sensor_kit: nothing publishes on {topic}. If your Autoware reads that topic, add "
                f'"/carla/*/{ids[0]}: {topic}" as the first of the config\'s topics'
            )
    return new_ids


def _renamed(sensors: list[SpawnEntry], old: str, new: str) -> list[SpawnEntry]:
    return [replace(it, id=new) if it.id == old else it for it in sensors]


def _with_overrides(sensor: SpawnEntry, own: SpawnEntry | None) -> SpawnEntry:
    """Return a kit's sensor with the type and attributes of the spawn file's one of that id.

    The pose always comes from the kit.
    """
    if own is None or own.is_pseudo:
        return sensor
    defaults = sensor.attributes if own.type == sensor.type else {}
    return replace(sensor, type=own.type, attributes=defaults | own.attributes, where=own.where)


def _optical_name(frame: str) -> str:
    optical = re.sub("camera_link$", "camera_optical_link", frame)
    return optical if "optical" in optical.lower() else f"{optical}_optical"


def _sensor(frame: str, kind: str, name: str, step: float) -> tuple[SpawnEntry, Placement]:
    """Return the sensor of a kind, and its pose relative to its frame in the kit."""

    def entry(sensor_type: str, frame_id: str = frame, **attributes: str) -> SpawnEntry:
        return SpawnEntry(
            f"sensor.{sensor_type}", name, "", (), attributes, frame_id, is_from_file=True
        )

    if kind.endswith("camera"):
        attributes = _CAMERA | ({"fov": "110"} if frame.startswith("CAM_BACK/") else {})
        if kind == "optical_camera":
            return entry("camera.rgb", **attributes), axes.OPTICAL.inverse()
        return entry("camera.rgb", _optical_name(frame), **attributes), axes.IDENTITY
    if kind == "lidar":
        # With one revolution per frame, all points are of one instant and need no de-skewing.
        found = entry("lidar.ray_cast", **_LIDAR, rotation_frequency=repr(1 / step))
        if re.fullmatch("velodyne.*_base_link", frame):
            return replace(found, frame_id=frame.removesuffix("_base_link")), VELODYNE_OFFSET
        return found, axes.IDENTITY
    return entry(f"other.{kind}"), axes.IDENTITY


deprecated.forward_old_names(__name__)
