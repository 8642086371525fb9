"""Turns the calibration files of an Autoware sensor kit into sensors on the ego."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from carla_bridge import deprecated
from carla_bridge.adapters.autoware import calibration, frame_kinds
from carla_bridge.adapters.autoware.calibration import Link
from carla_bridge.adapters.autoware.settings import AutowareSettings
from carla_bridge.common.documents.reading import Warn
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.outbox.names import sanitised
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
    step = settings.fixed_delta_seconds or 0.05
    kit = list(read_kit(settings.sensor_kit, step, warn, settings.sensor_kit_frames))
    egos = [it for it in rig.entries if it.id in rig.ego_names and it.type.startswith("vehicle")]
    if not egos:
        warn("sensor_kit: no effect without a spawn file that has an ego")
        return rig, []
    ego = next((it for it in egos if it.id == settings.role_name), egos[0])
    own = {it.id: it for it in ego.children}
    sensors = [_with_overrides(it, own.pop(it.id, None)) for it in kit]
    equipped = replace(ego, children=(*sensors, *own.values()))
    return replace(rig, entries=tuple(equipped if it is ego else it for it in rig.entries)), kit


def read_kit(
    name: str, step: float, warn: Warn, stated: Iterable[str] = ()
) -> Iterator[SpawnEntry]:
    """Yield a sensor for each frame that belongs to one.

    name is the kit's folder, and step is the simulation step in seconds. stated has the kinds that
    the user gives, each as FRAME=KIND. The sensors' poses are relative to base_link.
    """
    links = calibration.read_links(name, warn)
    poses = {frame: calibration.pose_from_base(frame, links) for frame in links}
    kinds = _kinds(links, stated, warn)
    ids = _ids(kinds, links)
    for frame, kind in kinds.items():
        where, pose = links[frame].value.where, poses[frame]
        if kind == "camera" and _looks_optical(frame, pose):
            kind = "optical_camera"
            warn(
                f"{where}: read as the camera's optical frame (z forward, y down). If the camera "
                f"lies on its side instead, add {frame}=body_camera to sensor_kit_frames"
            )
        entry, offset = _sensor(frame, kind, ids[frame], step)
        yield replace(entry, where=where, pose=(pose @ offset).to_degrees())


def _with_overrides(sensor: SpawnEntry, own: SpawnEntry | None) -> SpawnEntry:
    """Return a kit's sensor with the type and attributes of the spawn file's one of that id.

    The pose always comes from the kit.
    """
    if own is None or own.is_pseudo:
        return sensor
    defaults = sensor.attributes if own.type == sensor.type else {}
    return replace(sensor, type=own.type, attributes=defaults | own.attributes, where=own.where)


def _kinds(links: dict[str, Link], stated: Iterable[str], warn: Warn) -> dict[str, str]:
    """Return the kind of sensor at each frame that has one."""
    given = {frame: kind for frame, _, kind in (each.rpartition("=") for each in stated)}
    for frame in (each for each in given if each not in links):
        advice = suggestion(frame, links)
        raise UserError(f'sensor_kit_frames: the kit has no frame "{frame}"{advice}')
    parents = {link.parent for link in links.values()}
    kinds = {
        frame: given.get(frame) or _inferred_kind(frame, link, frame in parents)
        for frame, link in links.items()
    }
    for frame, link in links.items():
        # A kit may list both the frame of a sensor's housing and that of its data.
        is_data_frame = (
            frame in _data_frames(link.parent) and kinds.get(link.parent) == kinds[frame]
        )
        if kinds[frame] and is_data_frame:
            kinds[link.parent] = given.get(link.parent, "none")
        elif not kinds[frame] and frame not in parents:
            warn(
                f"{link.value.where}: skipped, as its name contains no sensor type. To state one, "
                f"add {frame}=KIND to sensor_kit_frames"
            )
    return {frame: kind for frame, kind in kinds.items() if kind not in ("", "none")}


def _inferred_kind(frame: str, link: Link, is_parent: bool) -> str:
    """Return the kind that a frame's name implies, or the type beside its pose, or ""."""
    if is_parent and re.search("(?i)(?<![a-z])(unit|kit|mount|rack)(?![a-z])", frame):
        return ""
    written = link.value.mapping().get("type")  # TIER IV's newer kits have it.
    names = [frame, *([written.text()] if written else [])]
    inferences = (frame_kinds.named_kind, frame_kinds.modelled_kind)
    return next((kind for infer in inferences for name in names if (kind := infer(name))), "")


def _ids(kinds: dict[str, str], links: dict[str, Link]) -> dict[str, str]:
    """Return an id of the form KIND_POSITION for each frame.

    The maker or the model stays in an id that would otherwise be taken.
    """
    frames: dict[str, str] = {}
    for frame in sorted(kinds, key=lambda each: not frame_kinds.named_kind(each)):
        kind = kinds[frame].rpartition("_")[2]
        short = frame if frame_kinds.named_kind(frame) else frame_kinds.without_model(frame, kind)
        words = frame_kinds.LIDAR_WORDS if kind == "lidar" else kind
        choices = (_id(kind, short, words), _id(kind, frame, kind))
        if not (free := [each for each in choices if each not in frames]):
            raise links[frame].value.error(f'an earlier frame is also the sensor "{choices[0]}"')
        frames[free[0]] = frame
    return {frame: name for name, frame in frames.items()}


def _id(kind: str, frame: str, dropped: str) -> str:
    position = re.sub(rf"(?i)(?:^|[/_])(?:{dropped}|base|link)(?=$|[/_])", "", frame)
    return sanitised(f"{kind}_{position.replace('/', '_').strip('_') or kind}")


def _looks_optical(frame: str, pose: Placement) -> bool:
    """Return True if a camera is more upright when its frame is read as an optical frame.

    An upright camera's optical frame has y downwards, whereas its body frame has z upwards.
    """
    x_up, y_up, z_up = pose.rotation[2].tolist()
    is_named = "optical" in frame.lower()
    return bool(z_up < 0.7 if is_named else -y_up > max(z_up, abs(x_up), 0.25))


def _data_frames(housing: str) -> tuple[str, ...]:
    """Return the names that drivers give to the data frame below a sensor's housing."""
    plain = housing.removesuffix("_base_link")
    return plain, _optical_name(housing), housing.replace("os_sensor", "os_lidar")


def _optical_name(frame: str) -> str:
    optical = re.sub("camera_link$", "camera_optical_link", frame)
    return optical + "_optical" * (optical == frame)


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
