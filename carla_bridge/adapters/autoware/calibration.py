"""Reads the frames of an Autoware sensor kit from its calibration files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from transforms3d.euler import euler2quat

from carla_bridge.common.documents.reading import Warn, read_document
from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError
from carla_bridge.common.share import packaged_config
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Placement
from carla_bridge.settings.routing import read_frame
from carla_bridge.spawn.files import POSE_KEYS

BASE_LINK = "base_link"
FILES = ("sensors_calibration.yaml", "sensor_kit_calibration.yaml")
"""The usual files. A kit may have others, such as one for each unit of sensors."""
MOST_FRAMES, FARTHEST_METRES = 200, 100
_MOST_RADIANS = 7.0
"""Calibration tools can leave an angle a little over a full turn. A larger one is in degrees."""


@dataclass(frozen=True)
class Link:
    """One frame of a calibration file: its parent, its pose, and its entry in the file."""

    parent: str
    pose: Placement
    value: Value


def read_links(name: str, warn: Warn) -> dict[str, Link]:
    """Return the frames of the kit in the folder with this name."""
    paths = _files(_folder(name))
    links: dict[str, Link] = {}
    usual = [path for path in paths if path.name in FILES]
    for path in usual:
        _add(links, Value(read_document(path, warn), str(path)))
    others = []
    for path in (path for path in paths if path not in usual):
        try:
            others.append(Value(read_document(path, warn), str(path)))
        except UserError as error:
            if len(usual) < len(FILES):
                raise
            warn(f"skipped {error}")  # A camera's intrinsics may be in OpenCV's dialect of YAML.
    _add_others(links, others, warn)
    if not links:
        raise UserError(f"sensor_kit: no file in {paths[0].parent} has a frame below {BASE_LINK}")
    return links


def pose_from_base(frame: str, links: dict[str, Link]) -> Placement:
    """Return a frame's pose relative to base_link."""
    pose, link = axes.IDENTITY, links[frame]
    for _ in links:
        pose = link.pose @ pose
        if link.parent == BASE_LINK:
            return pose
        link = links.get(link.parent, link)
    raise link.value.error(f'its parent "{link.parent}" does not lead to {BASE_LINK}')


def _files(folder: Path) -> list[Path]:
    others = (it for it in sorted(folder.glob("[!.]*.y*ml")) if "calibration" in it.name.lower())
    usual = (folder / name for name in FILES if (folder / name).exists())
    return [*usual, *(path for path in others if path.name not in FILES)]


def _folder(name: str) -> Path:
    given = Path(name).expanduser()
    if not given.exists() and (packaged_config() / name).is_dir():
        return packaged_config() / name
    own = [folder for folder in (given, given / "config") if _files(folder)]
    own.sort(key=lambda folder: _files(folder)[0].name not in FILES)
    found = own[:1] or [each for each in sorted(given.glob("*_description/config")) if _files(each)]
    if len(found) > 1:
        names = ", ".join(each.parent.name for each in found)
        raise UserError(f"sensor_kit: {given} holds several kits; name one of {names}")
    if not found:
        problem = f"has neither {' nor '.join(FILES)}" if given.is_dir() else "is no folder"
        raise UserError(f"sensor_kit: {given} {problem}")
    return found[0]


def _add_others(links: dict[str, Link], files: list[Value], warn: Warn) -> None:
    """Add the files that attach new frames to known ones, in any order, and report the rest."""
    frames = {file.source: _frames_by_parent(file) for file in files}
    waiting = {file.source: file for file in files}
    while name := next((it for it in waiting if _extends(links, frames[it])), None):
        _add(links, waiting.pop(name))
    for name in waiting:
        if not frames[name]:
            reason = "it has no poses of frames"
        elif repeated := sorted(links.keys() & set().union(*frames[name].values())):
            reason = f'another file gives the pose of "{repeated[0]}"'
        else:
            reason = f'its parent "{next(iter(frames[name]))}" does not lead to {BASE_LINK}'
        warn(f"{name}: skipped, as {reason}")


def _frames_by_parent(file: Value) -> dict[str, set[str]]:
    """Return the frames below each parent in a file. A camera's intrinsics have none."""
    parents = file.mapping().items() if isinstance(file.raw, dict) else ()
    found = {
        parent: {name for name, pose in children.mapping().items() if isinstance(pose.raw, dict)}
        for parent, children in parents
        if isinstance(children.raw, dict)
    }
    return {parent: frames for parent, frames in found.items() if frames}


def _extends(links: dict[str, Link], frames: dict[str, set[str]]) -> bool:
    is_attached = any(parent == BASE_LINK or parent in links for parent in frames)
    return is_attached and not any(links.keys() & own for own in frames.values())


def _add(links: dict[str, Link], file: Value) -> None:
    if not file.mapping():
        raise file.error("has no frames")
    for parent, children in file.mapping().items():
        for frame, value in children.mapping().items():
            read_frame(Value(frame, value.source, value.key))
            if frame in links or frame == BASE_LINK:
                raise value.error("this frame already has a pose")
            if len(links) == MOST_FRAMES:
                raise value.error(f"more than the limit of {MOST_FRAMES} frames")
            links[frame] = Link(parent, _pose(value), value)


def _pose(value: Value) -> Placement:
    given = value.mapping()
    for key in POSE_KEYS:
        if key not in given:
            raise value.error(f'"{key}" is missing')
    position = [given[key].number(-FARTHEST_METRES, FARTHEST_METRES) for key in POSE_KEYS[:3]]
    angles = [given[key].number() for key in POSE_KEYS[3:]]
    for key, angle in zip(POSE_KEYS[3:], angles, strict=True):
        if abs(angle) >= _MOST_RADIANS:
            raise given[key].expected("radians")
    return Placement(np.array(position), euler2quat(*angles))
